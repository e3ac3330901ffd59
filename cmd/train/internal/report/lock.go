package report

import (
	"fmt"
	"io"
	"os"
)

// lockFolder keeps other processes out of a folder until the result is closed, on the systems
// that have flock. A lock ends with its process, however that dies.
func lockFolder(path string) (io.Closer, error) {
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
