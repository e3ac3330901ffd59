package textfile

import (
	"fmt"
	"strings"
)

// A refusal shows so many problems of one kind, and so many in all.
const mostAlike, mostProblems = 3, 40

type problems struct {
	shown []error
	kinds map[any]int
	count int
}

// Refuse records a problem, unless err is nil. kind is any comparable value that problems with one
// cause share, so that a thousand of them do not hide the others.
func (p *problems) Refuse(kind any, err error) {
	if err == nil {
		return
	}
	if p.kinds == nil {
		p.kinds = map[any]int{}
	}
	p.count++
	if len(p.shown) < mostProblems && p.kinds[kind] < mostAlike {
		p.kinds[kind]++
		p.shown = append(p.shown, err)
	}
}

// Refusef records a problem on a line, or with the whole file if that is 0. Its kind is its format.
func (f *File) Refusef(line int, format string, args ...any) {
	f.Refuse(format, f.Errorf(line, format, args...))
}

// Err returns all the problems as one error, or nil.
func (f *File) Err() error {
	switch f.count {
	case 0:
		return nil
	case 1:
		return f.shown[0]
	}
	var text strings.Builder
	for _, err := range f.shown {
		fmt.Fprintf(&text, "\n  %s", strings.TrimLeft(strings.TrimPrefix(err.Error(), f.Path), ",: "))
	}
	if more := f.count - len(f.shown); more > 0 {
		fmt.Fprintf(&text, "\n  and %d more", more)
	}
	return fmt.Errorf("%s has %d problems:%s", f.Path, f.count, &text)
}
