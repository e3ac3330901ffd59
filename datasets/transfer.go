package datasets

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

var (
	// silence is how long a server may send nothing before a request is given up.
	silence = 20 * time.Second
	// The pause between rounds of the mirrors doubles from firstPause. A server may ask for up to longestPause.
	firstPause, longestPause = time.Second, time.Minute
)

// mostRounds is how many rounds in a row may fail without adding to a file.
const mostRounds = 4

// transfer is a file on its way into the cache.
type transfer struct {
	download
	opts Options
	part *os.File
	size int64         // of the part
	wait time.Duration // that a server has asked for
	// The part began as a copy of so many bytes of this one.
	origin    string
	inherited int64
}

// hopeless is a failure that asking the same server again will not mend.
type hopeless struct{ error }

// fetch goes on from what earlier downloads left. If it fails, it leaves what it has for the next.
func (f download) fetch(ctx context.Context, mirrors []string, path string, opts Options) (err error) {
	t := &transfer{download: f, opts: opts}
	if err := t.open(path); err != nil {
		return err
	}
	if err = t.complete(ctx, mirrors); err == nil {
		err = errors.Join(t.part.Chmod(0o644), t.part.Sync())
	}
	if err = errors.Join(err, t.part.Close()); err == nil {
		err = os.Rename(t.part.Name(), path)
	}
	if err != nil && f.verify(path) != nil { // or else another process has finished first
		if t.size == 0 || t.size == t.inherited {
			removeAll(t.part.Name())
		}
		if t.size != t.inherited {
			removeAll(t.origin)
		}
		return err
	}
	removeAll(partsOf(path)...)
	return nil
}

// partsOf lists the partial copies of a file. Each process writes one of its own, since the ranks of a job
// share a cache.
func partsOf(path string) (parts []string) {
	entries, _ := os.ReadDir(filepath.Dir(path)) // without them the download starts afresh
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), filepath.Base(path)+".part") {
			parts = append(parts, filepath.Join(filepath.Dir(path), entry.Name()))
		}
	}
	return parts
}

func removeAll(paths ...string) {
	for _, path := range paths {
		_ = os.Remove(path) // it only wastes space
	}
}

// open starts the part as a copy of the longest that there is.
func (t *transfer) open(path string) (err error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	most := int64(0)
	for _, part := range partsOf(path) {
		if info, err := os.Stat(part); err == nil && info.Size() > most {
			t.origin, most = part, info.Size()
		}
	}
	if t.part, err = os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".part*"); err != nil {
		return err
	}
	if earlier, err := os.Open(t.origin); err == nil {
		t.size, _ = io.Copy(t.part, io.LimitReader(earlier, t.maxBytes)) // any start of the file will do
		_ = earlier.Close()                                              // it was only read
	}
	t.inherited = t.size
	return nil
}

// complete tries the mirrors in turn, until the part is the whole file.
func (t *transfer) complete(ctx context.Context, mirrors []string) error {
	failures, most := make([]error, len(mirrors)), t.size
	over := func(err error) bool { return errors.As(err, new(hopeless)) }
	for round := 1; ; round++ {
		for i, mirror := range mirrors {
			if over(failures[i]) {
				continue
			}
			err := t.try(ctx, mirror+t.name)
			if err == nil || ctx.Err() != nil {
				return errors.Join(err, ctx.Err())
			}
			failures[i] = fmt.Errorf("%s: %w", redacted(mirror+t.name), err)
			t.opts.log("that failed: %v", err)
		}
		if t.size > most {
			most, round = t.size, 1
		}
		if round == mostRounds || !slices.ContainsFunc(failures, func(err error) bool { return !over(err) }) {
			return errors.Join(failures...)
		}
		pause := min(max(firstPause<<(round-1), t.wait), longestPause)
		t.opts.log("trying again in %v", pause)
		select {
		case <-time.After(pause):
			t.wait = 0
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// try makes one request, and checks the result. A wrong checksum is the server's fault only if it sent the whole
// file, so after a wrong part it asks once more.
func (t *transfer) try(ctx context.Context, url string) error {
	if t.size > 0 {
		t.opts.log("downloading %s, from byte %d", redacted(url), t.size)
	} else {
		t.opts.log("downloading %s", redacted(url))
	}
	from, err := t.get(ctx, url)
	if err != nil {
		return err
	}
	wrong := t.check(io.NewSectionReader(t.part, 0, t.size))
	if wrong == nil {
		return nil
	}
	if err := t.rewind(); err != nil {
		return err
	}
	if from > 0 {
		return t.try(ctx, url)
	}
	return hopeless{wrong}
}

func (t *transfer) rewind() error {
	t.size = 0
	if err := t.part.Truncate(0); err != nil {
		return hopeless{err}
	}
	return nil
}

// get adds the rest of the file to the part, and returns the byte that it began at.
func (t *transfer) get(ctx context.Context, url string) (from int64, err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(silence, func() { cancel(fmt.Errorf("no data for %v", silence)) })
	defer watchdog.Stop()

	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return 0, hopeless{err}
	}
	// Otherwise a server that labels .gz files as encoded has them unpacked on the way.
	request.Header.Set("Accept-Encoding", "identity")
	if t.size > 0 {
		request.Header.Set("Range", fmt.Sprintf("bytes=%d-", t.size))
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, err
	}
	defer func() { _ = response.Body.Close() }()
	refusal := fmt.Errorf("the server answered %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	switch code := response.StatusCode; {
	case code == http.StatusOK: // it has ignored any range
		err = t.rewind()
	case code == http.StatusPartialContent: // the checksum will tell if it is another range
	case code == http.StatusRequestedRangeNotSatisfiable && t.size > 0: // the part is at least as long as the file
		return t.size, nil
	case code >= 500, code == http.StatusRequestTimeout, code == http.StatusTooManyRequests:
		seconds, _ := strconv.Atoi(response.Header.Get("Retry-After")) // a date gets the usual pause
		t.wait, err = max(t.wait, time.Duration(min(seconds, 3600))*time.Second), refusal
	default:
		err = hopeless{refusal}
	}
	if err != nil {
		return 0, err
	}
	from = t.size
	return from, t.receive(response, watchdog)
}

func (t *transfer) receive(response *http.Response, watchdog *time.Timer) error {
	total, progress := response.ContentLength, t.opts.Progress
	if total >= 0 {
		total += t.size
	}
	if progress != nil {
		defer progress.Stopped()
	}
	body, block := io.LimitReader(response.Body, t.maxBytes-t.size), make([]byte, 64<<10)
	for err := error(nil); ; {
		if progress != nil {
			progress.Downloaded(t.name, t.size, total)
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		var n int
		n, err = body.Read(block)
		watchdog.Reset(silence)
		if _, err := t.part.WriteAt(block[:n], t.size); err != nil {
			return hopeless{err}
		}
		t.size += int64(n)
	}
}
