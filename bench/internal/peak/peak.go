// Package peak reads how much memory a benchmark has taken.
package peak

import (
	"fmt"
	"os"
	"strings"
)

// Bytes returns the most that a process has had resident, or 0 on a system other than Linux.
func Bytes(pid int) int64 {
	var kilobytes int64
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)) // without it there is no line to find
	if _, line, found := strings.Cut(string(status), "VmHWM:"); found {
		_, _ = fmt.Sscan(line, &kilobytes)
	}
	return kilobytes << 10
}
