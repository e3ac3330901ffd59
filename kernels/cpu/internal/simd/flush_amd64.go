//go:build !purego

package simd

import "runtime"

// Mode is a thread's settings for floating-point arithmetic.
type Mode uint32

const flushToZero Mode = 1 << 15

func mode() Mode
func setMode(m Mode)

// Flush makes results below the least normal number 0, until the mode that it returns is restored. Such
// numbers take some processors a hundred times as long. The goroutine keeps its thread meanwhile, so no
// other code sees the setting.
func Flush() Mode {
	runtime.LockOSThread()
	was := mode()
	setMode(was | flushToZero)
	return was
}

// Restore ends a [Flush].
func (m Mode) Restore() {
	setMode(m)
	runtime.UnlockOSThread()
}
