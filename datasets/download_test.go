package datasets

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// mirror serves a tiny data set under /good/, and faults under other paths.
func mirror(t *testing.T) (s source, url string, requests *atomic.Int32) {
	requests = new(atomic.Int32)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		data := zipped(images)
		if strings.Contains(r.URL.Path, "labels") {
			data = zipped(digits)
		}
		switch strings.Split(r.URL.Path, "/")[1] {
		case "good":
			w.Header().Set("Content-Encoding", "gzip")
			_, _ = w.Write(data)
		case "altered":
			_, _ = w.Write(append(data, 0))
		case "cut":
			w.Header().Set("Content-Length", "1000")
			_, _ = w.Write(data[:9])
		case "silent":
			<-r.Context().Done()
		default:
			http.NotFound(w, r)
		}
	}))
	t.Cleanup(server.Close)
	sum := func(data []byte) string { return fmt.Sprintf("%x", sha256.Sum256(zipped(data))) }
	mirrors := []string{server.URL + "/missing/", server.URL + "/good/"}
	return idxSource("tiny", mirrors, sum(images), sum(digits), sum(images), sum(digits)), server.URL, requests
}

func hurry(t *testing.T) {
	wasSilence, wasPause := silence, firstPause
	firstPause = time.Millisecond
	t.Cleanup(func() { silence, firstPause = wasSilence, wasPause })
}

func TestDownloadsOnceAndRepairsTheCache(t *testing.T) {
	s, _, requests := mirror(t)
	opts := Options{Cache: t.TempDir()}
	load := func(wantRequests int32) {
		t.Helper()
		data, err := idxLoader(s)(t.Context(), opts)
		if got := requests.Swap(0); err != nil || data.Test.Label(0) != 7 || got != wantRequests {
			t.Fatalf("error %v after %d requests, want %d", err, got, wantRequests)
		}
	}
	load(8)
	load(0)
	if err := os.WriteFile(filepath.Join(opts.Cache, "tiny", s.files[1].name), []byte("damaged"), 0o600); err != nil {
		t.Fatal(err)
	}
	load(2)
}

func TestFailedDownloadSaysWhatToPutWhere(t *testing.T) {
	hurry(t)
	s, url, _ := mirror(t)
	for path, cause := range map[string]string{"missing": "404", "altered": "checksum", "cut": "EOF", "silent": "no data"} {
		silence = time.Minute
		if path == "silent" {
			silence = 50 * time.Millisecond
		}
		opts := Options{Cache: t.TempDir(), Mirror: url + "/" + path}
		_, err := idxLoader(s)(t.Context(), opts)
		dir := filepath.Join(opts.Cache, "tiny")
		expectError(t, err, cause, "put them in "+dir, s.files[0].name, s.files[3].name)
		if left, _ := os.ReadDir(dir); (len(left) > 0) != (path == "cut") {
			t.Errorf("%s: left %v in the cache", path, left)
		}
	}
}

var payload = bytes.Repeat([]byte("0123456789"), 100)

// scripted serves one file. Each request gets the next of some faults, and those after them none. It returns the
// ranges that were asked for.
func scripted(t *testing.T, faults ...string) (source, func() []string) {
	hurry(t)
	var mu sync.Mutex
	var ranges []string
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		fault := ""
		if len(ranges) < len(faults) {
			fault = faults[len(ranges)]
		}
		ranges = append(ranges, strings.TrimPrefix(r.Header.Get("Range"), "bytes="))
		mu.Unlock()
		switch fault {
		case "busy":
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		case "gone":
			w.WriteHeader(http.StatusNotFound)
			return
		case "whole":
			r.Header.Del("Range")
		case "cut":
			w = cutWriter{w}
		}
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(payload))
	}))
	t.Cleanup(server.Close)
	file := download{name: "file", sha256: fmt.Sprintf("%x", sha256.Sum256(payload)), maxBytes: 2000}
	return source{name: "set", mirrors: []string{server.URL + "/"}, files: []download{file}}, func() []string {
		mu.Lock()
		defer mu.Unlock()
		return slices.Clone(ranges)
	}
}

// cutWriter loses the connection after 100 bytes.
type cutWriter struct{ http.ResponseWriter }

func (w cutWriter) Write(p []byte) (int, error) {
	n, _ := w.ResponseWriter.Write(p[:100])
	return n, errors.New("cut")
}

type progressLog []string

func (p *progressLog) Downloaded(file string, done, total int64) {
	*p = slices.Compact(append(*p, fmt.Sprint(file, " ", done, "/", total)))
}
func (p *progressLog) Stopped() { *p = append(*p, "stop") }

func expectOnlyTheFile(t *testing.T, cache string) {
	t.Helper()
	got, err := os.ReadFile(filepath.Join(cache, "set", "file"))
	if left, _ := os.ReadDir(filepath.Join(cache, "set")); err != nil || !bytes.Equal(got, payload) || len(left) != 1 {
		t.Errorf("the cache holds %v: %v", left, err)
	}
}

func TestADownloadTriesAgainFromWhereItStopped(t *testing.T) {
	for faults, want := range map[string]string{
		"busy busy busy":          ",,,",
		"cut busy cut":            ",100-,100-,200-",
		"cut cut cut cut cut cut": ",100-,200-,300-,400-,500-,600-",
		"cut whole":               ",100-",
	} {
		s, ranges := scripted(t, strings.Fields(faults)...)
		opts := Options{Cache: t.TempDir()}
		if _, err := s.fetch(t.Context(), opts); err != nil || strings.Join(ranges(), ",") != want {
			t.Errorf("%s: asked for %q: %v", faults, ranges(), err)
		}
		expectOnlyTheFile(t, opts.Cache)
	}
}

func TestALaterDownloadGoesOnFromThePart(t *testing.T) {
	s, ranges := scripted(t, "cut", "gone", "busy", "busy", "busy", "busy")
	var log strings.Builder
	progress := &progressLog{}
	opts := Options{Cache: t.TempDir(), Log: &log, Progress: progress}
	for _, cause := range []string{"404", "503"} {
		_, err := s.fetch(t.Context(), opts)
		expectError(t, err, cause, "--mirror")
	}
	if _, err := s.fetch(t.Context(), opts); err != nil || len(ranges()) != 7 || ranges()[6] != "100-" {
		t.Errorf("asked for %q: %v", ranges(), err)
	}
	expectOnlyTheFile(t, opts.Cache)
	if got := strings.Join(*progress, ", "); got != "file 0/1000, file 100/1000, stop, file 100/1000, file 1000/1000, stop" {
		t.Error(got)
	}
	if !strings.Contains(log.String(), "trying again in 4ms") {
		t.Error(&log)
	}
}

func TestAWrongPartIsThrownAway(t *testing.T) {
	for part, want := range map[string]string{"wrong": "5-,", string(payload): "1000-", string(payload) + "more": "1004-,"} {
		s, ranges := scripted(t)
		opts := Options{Cache: t.TempDir()}
		if err := os.Mkdir(filepath.Join(opts.Cache, "set"), 0o700); err != nil {
			t.Fatal(err)
		}
		written(t, opts.Cache, "set/file.part1", part)
		if _, err := s.fetch(t.Context(), opts); err != nil || strings.Join(ranges(), ",") != want {
			t.Errorf("%d bytes: asked for %q: %v", len(part), ranges(), err)
		}
		expectOnlyTheFile(t, opts.Cache)
	}
}

func TestProcessesCanShareACache(t *testing.T) {
	s, _ := scripted(t, "cut", "cut", "cut")
	opts := Options{Cache: t.TempDir()}
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			if _, err := s.fetch(t.Context(), opts); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	expectOnlyTheFile(t, opts.Cache)
}

func TestAPauseCanBeInterrupted(t *testing.T) {
	s, _ := scripted(t, "busy")
	firstPause = time.Hour
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := s.fetch(ctx, Options{Cache: t.TempDir()}); !errors.Is(err, context.DeadlineExceeded) {
		t.Error(err)
	}
	_, err := s.fetch(t.Context(), Options{Cache: t.TempDir(), Mirror: "some/folder"})
	expectError(t, err, "not the URL")
}
