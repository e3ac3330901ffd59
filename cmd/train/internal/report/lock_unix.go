//go:build unix && !aix && !solaris

package report

import (
	"errors"
	"os"
	"syscall"
)

// isHeld takes the lock if it can. A file system without locks counts as free.
func isHeld(dir *os.File) bool {
	return errors.Is(syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK)
}
