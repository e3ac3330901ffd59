package datasets

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/curvopt/curvopt/internal/atomicfile"
)

// silence is how long a server may send nothing before the next one is tried.
var silence = 20 * time.Second

// source is files that can be downloaded from any of some mirrors.
type source struct {
	name    string
	mirrors []string
	files   []download
}

type download struct {
	name, sha256 string
	maxBytes     int64
}

// fetch returns a cache folder in which every file has the right checksum.
func (s source) fetch(ctx context.Context, opts Options) (string, error) {
	cache, mirrors := opts.Cache, s.mirrors
	if cache == "" {
		user, err := os.UserCacheDir()
		if err != nil {
			return "", fmt.Errorf("no folder to download %s into (%w): give the path of a local copy", s.name, err)
		}
		cache = filepath.Join(user, "curvopt")
	}
	if opts.Mirror != "" {
		mirrors = []string{strings.TrimSuffix(opts.Mirror, "/") + "/"}
	}
	dir := filepath.Join(cache, s.name)
	for _, f := range s.files {
		path := filepath.Join(dir, f.name)
		cached := f.verify(path)
		if cached == nil {
			continue
		}
		err := f.fetch(ctx, mirrors, path, opts)
		if ctx.Err() != nil {
			return "", ctx.Err()
		}
		if err != nil && !errors.Is(cached, os.ErrNotExist) {
			err = errors.Join(fmt.Errorf("%s: %w", path, cached), err)
		}
		if err != nil {
			return "", fmt.Errorf("cannot download %s:\n%w\n%s", s.name, err, s.instructions(mirrors[0], dir))
		}
	}
	return dir, nil
}

func (s source) instructions(mirror, dir string) string {
	text := fmt.Sprintf("To work offline, get these files from %s and put them in %s, or give their folder as the data path:", mirror, dir)
	for _, f := range s.files {
		text += "\n  " + f.name
	}
	return text
}

func (f download) verify(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.copy(io.Discard, file), file.Close())
}

// copy copies the file's bytes and checks them.
func (f download) copy(dst io.Writer, src io.Reader) error {
	hash := sha256.New()
	if _, err := io.Copy(io.MultiWriter(dst, hash), io.LimitReader(src, f.maxBytes)); err != nil {
		return err
	}
	if sum := hex.EncodeToString(hash.Sum(nil)); sum != f.sha256 {
		return fmt.Errorf("its SHA-256 checksum is %s, not %s", sum, f.sha256)
	}
	return nil
}

func (f download) fetch(ctx context.Context, mirrors []string, path string, opts Options) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	var failures error
	for _, mirror := range mirrors {
		url := mirror + f.name
		opts.log("downloading %s", url)
		err := atomicfile.Write(path, func(w io.Writer) error { return f.get(ctx, url, w) })
		if err == nil {
			return nil
		}
		failures = errors.Join(failures, fmt.Errorf("%s: %w", url, err))
	}
	return failures
}

func (f download) get(ctx context.Context, url string, dst io.Writer) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(silence, func() { cancel(fmt.Errorf("no data for %v", silence)) })
	defer watchdog.Stop()

	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	// Otherwise a server that labels .gz files as encoded has them unpacked on the way.
	request.Header.Set("Accept-Encoding", "identity")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("the server answered %s", response.Status)
	}
	return f.copy(io.MultiWriter(dst, heartbeat{watchdog}), response.Body)
}

// heartbeat restarts a timer at every write.
type heartbeat struct{ timer *time.Timer }

func (h heartbeat) Write(p []byte) (int, error) {
	h.timer.Reset(silence)
	return len(p), nil
}
