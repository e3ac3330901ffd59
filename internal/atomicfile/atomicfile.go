// Package atomicfile writes files that appear whole or not at all.
package atomicfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
)

// Write has fill write a temporary file, which then replaces path. After an
// error, or a crash, whatever was at path is still there.
func Write(path string, fill func(io.Writer) error) error {
	file, err := os.CreateTemp(filepath.Dir(path), temporary(path)+"*")
	if err != nil {
		return err
	}
	err = fill(file)
	if err == nil {
		err = errors.Join(file.Chmod(0o644), file.Sync())
	}
	err = errors.Join(err, file.Close())
	if err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		_ = os.Remove(file.Name()) // the first error is the one to report
		return err
	}
	// This makes the new name outlast a power cut, on the systems that can.
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_, _ = dir.Sync(), dir.Close()
	}
	return nil
}

func temporary(path string) string { return "." + filepath.Base(path) + "." }

// Sweep removes the temporary files that killed writers of path left. No other writer
// may be at work.
func Sweep(path string) {
	entries, _ := os.ReadDir(filepath.Dir(path)) // they only waste space
	for _, entry := range entries {
		if rest, found := strings.CutPrefix(entry.Name(), temporary(path)); found && strings.Trim(rest, "0123456789") == "" {
			_ = os.Remove(filepath.Join(filepath.Dir(path), entry.Name()))
		}
	}
}
