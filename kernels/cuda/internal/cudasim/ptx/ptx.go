// Package ptx translates NVIDIA's PTX into C++ for the simulated driver. The result
// builds on native/translated.h.
//
// It knows the part of PTX 8.0 that scalar kernels without atomics need. It refuses
// everything else, since a guess would make the tests pass for the wrong reason.
package ptx

import "fmt"

// Translate returns the C++ for a module, in a namespace of the given name. So that
// compilers can share the work, the result is compiled once for each value of the
// macro PART below PARTS.
func Translate(name, source string) (code string, err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case refusal:
			err = r
		default:
			panic(r)
		}
	}()
	return writeModule(name, source, parse(source)), nil
}

// A refusal unwinds the parser or the translator as far as Translate.
type refusal struct {
	line   int
	reason string
}

func (r refusal) Error() string { return fmt.Sprintf("line %d: %s", r.line, r.reason) }

// position is a line of the source.
type position int

func (p position) refuse(format string, args ...any) {
	panic(refusal{int(p), fmt.Sprintf(format, args...)})
}
