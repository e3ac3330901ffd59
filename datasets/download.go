package datasets

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strings"
)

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
		if u, err := url.Parse(opts.Mirror); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
			return "", errors.New("the mirror is not the URL of a folder, such as https://example.org/data: give a local folder as the data path")
		}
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
	text := fmt.Sprintf("Try again, or give another host (--mirror). To work offline, get these files from %s and put them in %s, or give their folder as the data path:", redacted(mirror), dir)
	for _, f := range s.files {
		text += "\n  " + f.name
	}
	return text
}

// redacted hides a password in a URL.
func redacted(address string) string {
	if u, err := url.Parse(address); err == nil {
		return u.Redacted()
	}
	return address
}

func (f download) verify(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.check(file), file.Close())
}

// check reads the file's bytes.
func (f download) check(src io.Reader) error {
	hash := sha256.New()
	if _, err := io.Copy(hash, io.LimitReader(src, f.maxBytes)); err != nil {
		return err
	}
	if sum := hex.EncodeToString(hash.Sum(nil)); sum != f.sha256 {
		return fmt.Errorf("its SHA-256 checksum is %s, not %s", sum, f.sha256)
	}
	return nil
}
