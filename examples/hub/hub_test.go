package hub

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

const name = "owner/model"

// files serves a model.
type files map[string]string

func (f files) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	content, ok := f[path.Base(r.URL.Path)]
	if !ok || !strings.HasPrefix(r.URL.Path, "/"+name+"/resolve/") {
		http.NotFound(w, r)
		return
	}
	_, _ = io.WriteString(w, content)
}

func weights() string {
	header := `{"__metadata__":{"format":"pt"},"w":{"dtype":"F32","shape":[2],"data_offsets":[0,8]}}`
	return string(binary.LittleEndian.AppendUint64(nil, uint64(len(header)))) + header + "12345678"
}

func whole() files {
	return files{"config.json": "{}", "tokenizer.json": "{}", "vocab.txt": "a\nb\n", weightsFile: weights()}
}

func sharded(shard string) files {
	index := fmt.Sprintf(`{"weight_map":{"a":"1.safetensors","b":"1.safetensors","c":%q}}`, shard)
	return files{"config.json": "{}", indexFile: index, "1.safetensors": weights(), "2.safetensors": weights()}
}

// except serves a whole model but for one file.
func except(file string, handler http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if path.Base(r.URL.Path) == file {
			handler(w, r)
		} else {
			whole().ServeHTTP(w, r)
		}
	}
}

func status(code int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) }
}

// serve makes handler the hub.
func serve(t *testing.T, handler http.Handler) *httptest.Server {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	t.Setenv("HF_ENDPOINT", server.URL+"/")
	return server
}

// isolate gives the test an empty cache and none of the user's settings.
func isolate(t *testing.T) string {
	cache := t.TempDir()
	for _, key := range []string{"XDG_CACHE_HOME", "HOME", "LocalAppData"} {
		t.Setenv(key, cache)
	}
	t.Setenv("HF_TOKEN", "")
	t.Setenv("HF_HUB_DOWNLOAD_TIMEOUT", "")
	return cache
}

func read(t *testing.T, dir string) files {
	t.Helper()
	found := files{}
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		found[entry.Name()] = string(data)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return found
}

func expect(t *testing.T, want files, log io.Writer) {
	t.Helper()
	dir, err := Folder(t.Context(), name, log)
	if err != nil {
		t.Fatal(err)
	}
	if got := read(t, dir); !maps.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestDownloadsOnce(t *testing.T) {
	for _, model := range []files{whole(), sharded("2.safetensors")} {
		isolate(t)
		server := serve(t, model)
		var log strings.Builder
		expect(t, model, &log)
		server.Close()
		expect(t, model, &log)
		if strings.Count(log.String(), "\n") != len(model) {
			t.Errorf("want a line for each of %d files, got:\n%s", len(model), &log)
		}
	}
}

func TestPathsMakeNoRequest(t *testing.T) {
	isolate(t)
	serve(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { t.Errorf("asked for %s", r.URL) }))
	t.Chdir(t.TempDir())
	if err := errors.Join(os.MkdirAll(name, 0o755), os.WriteFile("file", nil, 0o644)); err != nil {
		t.Fatal(err)
	}
	if dir, err := Folder(t.Context(), name, nil); dir != name || err != nil {
		t.Errorf("a folder gave %q, %v", dir, err)
	}
	if _, err := Folder(t.Context(), "file", nil); err == nil || !strings.Contains(err.Error(), "is a file") {
		t.Errorf("a file gave %v", err)
	}
	for _, typo := range []string{"", "./foo", "../foo", "/abs/foo", "~/foo", "foo/", "a/b/c", "a--b", `C:\foo`, "a/b?c"} {
		if _, err := Folder(t.Context(), typo, nil); err == nil || !strings.Contains(err.Error(), "neither a folder nor") {
			t.Errorf("%q gave %v", typo, err)
		}
	}
}

func TestFailuresAreNamedAndLeaveNothing(t *testing.T) {
	cut := func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", "100")
		_, _ = io.WriteString(w, "a\n")
	}
	endless := func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Transfer-Encoding", "identity")
		_, _ = io.WriteString(w, "a\n")
	}
	short := strings.TrimSuffix(weights(), "8")
	for _, c := range []struct {
		hub         http.Handler
		want        string
		unreachable bool
	}{
		{files{}, "does not exist", false},
		{status(401), "HF_TOKEN", false},
		{status(503), "503", true},
		{files{"config.json": "{}"}, "no safetensors weights", false},
		{files{"config.json": "<html>"}, "config.json: the download is damaged", false},
		{files{"config.json": "{}", weightsFile: short}, "bytes, not", false},
		{files{"config.json": "{}", indexFile: "{}"}, "lists no shards", false},
		{sharded("3.safetensors"), "3.safetensors: the hub has no such file", false},
		{sharded("../2.safetensors"), "not inside", false},
		{sharded("/2.safetensors"), "not inside", false},
		{sharded(`..\2.safetensors`), "not inside", false},
		{except("tokenizer.json", status(500)), "tokenizer.json: the hub answered 500", false},
		{except(weightsFile, cut), "stopped after 2 bytes", false},
		{except("vocab.txt", endless), "no length", false},
	} {
		t.Run(c.want, func(t *testing.T) {
			cache := isolate(t)
			serve(t, c.hub)
			_, err := Folder(t.Context(), name, nil)
			if err == nil || !strings.Contains(err.Error(), c.want) || errors.Is(err, ErrUnreachable) != c.unreachable {
				t.Errorf("got %v", err)
			}
			if left := read(t, cache); len(left) > 0 {
				t.Errorf("left %q", left)
			}
			serve(t, whole())
			expect(t, whole(), nil)
		})
	}
}

func TestUnreachable(t *testing.T) {
	isolate(t)
	serve(t, whole()).Close()
	if _, err := Folder(t.Context(), name, nil); !errors.Is(err, ErrUnreachable) {
		t.Errorf("a closed server gave %v", err)
	}
	serve(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }))
	t.Setenv("HF_HUB_DOWNLOAD_TIMEOUT", "0.05")
	if _, err := Folder(t.Context(), name, nil); !errors.Is(err, ErrUnreachable) || !strings.Contains(err.Error(), "nothing came") {
		t.Errorf("a silent server gave %v", err)
	}
}

func TestCancellation(t *testing.T) {
	isolate(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	serve(t, except(weightsFile, func(_ http.ResponseWriter, r *http.Request) {
		cancel()
		<-r.Context().Done()
	}))
	if _, err := Folder(ctx, name, nil); !errors.Is(err, context.Canceled) || errors.Is(err, ErrUnreachable) {
		t.Errorf("got %v", err)
	}
}

func TestBadSettings(t *testing.T) {
	for _, key := range []string{"HF_ENDPOINT", "HF_HUB_DOWNLOAD_TIMEOUT"} {
		isolate(t)
		serve(t, whole())
		t.Setenv(key, "nonsense")
		if _, err := Folder(t.Context(), name, nil); err == nil || !strings.Contains(err.Error(), key) {
			t.Errorf("%s gave %v", key, err)
		}
	}
}

func TestTokenGoesOnlyToTheEndpoint(t *testing.T) {
	isolate(t)
	t.Setenv("HF_TOKEN", "secret")
	storage := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if got := r.Header.Get("Authorization"); got != "" {
			t.Errorf("the storage got %q", got)
		}
		whole().ServeHTTP(w, r)
	}))
	defer storage.Close()
	serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if got := r.Header.Get("Authorization"); got != "Bearer secret" {
			t.Errorf("the hub got %q", got)
		}
		http.Redirect(w, r, storage.URL+r.URL.Path, http.StatusFound)
	}))
	expect(t, whole(), nil)
}

func TestFilesComeFromOneCommit(t *testing.T) {
	isolate(t)
	var unpinned atomic.Int32
	serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !strings.Contains(r.URL.Path, "/resolve/abc123/") {
			unpinned.Add(1)
		}
		w.Header().Set("X-Repo-Commit", "abc123")
		whole().ServeHTTP(w, r)
	}))
	expect(t, whole(), nil)
	if n := unpinned.Load(); n != 1 {
		t.Errorf("%d requests named no commit, want only the first", n)
	}
}

func TestSimultaneousDownloads(t *testing.T) {
	cache := isolate(t)
	serve(t, whole())
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			if _, err := Folder(t.Context(), name, nil); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	if got := read(t, cache); !maps.Equal(got, whole()) {
		t.Errorf("the cache holds %q", got)
	}
}

func TestOnlyOldPartsAreRemoved(t *testing.T) {
	dir := t.TempDir()
	old, recent, then := filepath.Join(dir, "old"), filepath.Join(dir, "recent"), time.Now().Add(-48*time.Hour)
	if err := errors.Join(os.Mkdir(old, 0o755), os.Mkdir(recent, 0o755), os.Chtimes(old, then, then)); err != nil {
		t.Fatal(err)
	}
	removeAbandoned(dir)
	if isFolder(old) || !isFolder(recent) {
		t.Errorf("old kept: %v, recent kept: %v", isFolder(old), isFolder(recent))
	}
}
