// Package dirlock keeps two processes from working in one folder, on the systems that
// have flock. A lock ends with its process, however that dies.
package dirlock

import (
	"fmt"
	"io"
	"os"
)

// Lock holds a folder until the result is closed.
func Lock(path string) (io.Closer, error) {
	dir, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if isHeld(dir) {
		_ = dir.Close() // it was only opened
		return nil, fmt.Errorf("another run is at work in %s", path)
	}
	return dir, nil
}
