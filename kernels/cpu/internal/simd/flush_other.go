//go:build !amd64 || purego

package simd

// Mode is empty here: arm64 has no penalty for denormals to avoid, and portable Go cannot set one.
type Mode struct{}

// Flush does nothing.
func Flush() Mode { return Mode{} }

// Restore does nothing.
func (Mode) Restore() {}
