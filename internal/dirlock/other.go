//go:build !unix || aix || solaris

package dirlock

import "os"

func isHeld(*os.File) bool { return false }
