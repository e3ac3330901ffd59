// Package hub finds a pretrained model's files, in a local folder or on the
// Hugging Face hub.
package hub

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"
)

// ErrUnreachable is wrapped when the hub gives no answer, or a gateway answers
// that it is down. Such an error says nothing of whether the model exists.
var ErrUnreachable = errors.New("the hub cannot be reached")

var modelName = regexp.MustCompile(`^\w([\w.-]*\w)?(/\w([\w.-]*\w)?)?$`)

// Folder returns a local folder that holds a model. An existing folder is
// returned as it is. A name such as distilbert/distilgpt2 is downloaded once,
// into curvopt/hub in [os.UserCacheDir], with a line to log for each file if log
// is not nil. Delete that copy to get a newer revision.
//
// HF_ENDPOINT names another hub, HF_TOKEN opens private and gated models, and
// HF_HUB_DOWNLOAD_TIMEOUT is the seconds of silence after which to give up.
func Folder(ctx context.Context, nameOrFolder string, log io.Writer) (string, error) {
	info, err := os.Stat(nameOrFolder)
	switch {
	case err == nil && info.IsDir():
		return nameOrFolder, nil
	case err == nil:
		return "", fmt.Errorf("%s is a file: give the folder that holds the model", nameOrFolder)
	case !modelName.MatchString(nameOrFolder) || strings.Contains(nameOrFolder, "--"):
		return "", fmt.Errorf("%q is neither a folder nor a model's name such as distilbert/distilgpt2: %w", nameOrFolder, err)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("no folder to download %s into (%w): give the path of a local copy", nameOrFolder, err)
	}
	// No name has two hyphens in a row, so no two models share a folder.
	dir := filepath.Join(cache, "curvopt", "hub", strings.ReplaceAll(nameOrFolder, "/", "--"))
	if isFolder(dir) {
		return dir, nil
	}
	if err := install(ctx, nameOrFolder, dir, log); err != nil {
		return "", fmt.Errorf("%s is not a folder, and cannot be downloaded: %w", nameOrFolder, err)
	}
	return dir, nil
}

// install fills another folder and renames it, so that dir is whole or absent.
func install(ctx context.Context, name, dir string, log io.Writer) error {
	remote, err := newRemote(name, log)
	if err != nil {
		return err
	}
	partial := filepath.Join(filepath.Dir(dir), ".partial")
	if err := os.MkdirAll(partial, 0o755); err != nil {
		return err
	}
	removeAbandoned(partial)
	temp, err := os.MkdirTemp(partial, "")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(temp) }()
	if err := fetchModel(ctx, remote, temp); err != nil {
		return err
	}
	// Another process may have finished the same download first.
	if err := os.Rename(temp, dir); err != nil && !isFolder(dir) {
		return err
	}
	return nil
}

// removeAbandoned frees the space of killed downloads. Recent ones may be running.
func removeAbandoned(partial string) {
	entries, _ := os.ReadDir(partial)
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > 24*time.Hour {
			_ = os.RemoveAll(filepath.Join(partial, entry.Name()))
		}
	}
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}
