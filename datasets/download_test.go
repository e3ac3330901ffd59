package datasets

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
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
			_, _ = w.Write(data)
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
	defer func(was time.Duration) { silence = was }(silence)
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
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			t.Errorf("%s: left %v in the cache", path, left)
		}
	}
}
