//go:build !unix || aix || solaris

package report

import "os"

func isHeld(*os.File) bool { return false }
