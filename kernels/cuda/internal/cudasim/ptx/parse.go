package ptx

import (
	"encoding/binary"
	"slices"
	"strings"
)

type module struct {
	variables []*variable
	functions []*function // those with a body
}

// A variable is a register, a numbered run of registers, or memory in a state space.
type variable struct {
	position
	name, space string
	scalar      scalar
	run         int // the n of %r<n>
	size        int // in bytes, and 0 for the shared memory that a launch sizes
	initial     []byte
}

type function struct {
	position
	name            string
	entry           bool
	results, params []*variable
	maxThreads      int
	body            block
}

const maxThreads = 1024

func parse(source string) *module {
	t, m := tokenize(source), &module{}
	t.header()
	for t.peek() != "" {
		directive := t.next()
		extern := directive == ".extern"
		if extern || directive == ".visible" || directive == ".weak" {
			directive = t.next()
		}
		switch {
		case extern && directive != ".shared":
			t.refuse("only shared memory can be .extern")
		case directive == ".entry" || directive == ".func":
			f := t.function(directive == ".entry")
			if f.body != nil {
				m.functions = append(m.functions, f)
			}
		case directive == ".global" || directive == ".const" || directive == ".shared":
			m.variables = append(m.variables, t.declaration(directive[1:], extern)...)
		default:
			t.refuse("unknown directive %s", directive)
		}
	}
	return m
}

func (t *tokens) header() {
	for _, want := range strings.Fields(".version 8.0 .target sm_70 .address_size 64") {
		t.expect(want)
	}
}

func (t *tokens) function(entry bool) *function {
	f := &function{position: t.position, entry: entry, maxThreads: maxThreads}
	if !entry {
		f.results = t.parameters()
	}
	f.name = t.name()
	f.params = t.parameters()
	for strings.HasPrefix(t.peek(), ".") {
		t.tuning(f)
	}
	if t.peek() == ";" {
		t.next()
		return f
	}
	t.expect("{")
	f.body = t.block()
	return f
}

func (t *tokens) tuning(f *function) {
	directive := t.next()
	switch directive {
	case ".maxntid":
		f.maxThreads = t.count()
		for t.peek() == "," {
			t.next()
			f.maxThreads *= t.count()
		}
	case ".minnctapersm", ".maxnreg":
		t.count()
	default:
		t.refuse("unknown directive %s", directive)
	}
}

func (t *tokens) parameters() []*variable {
	if t.peek() != "(" {
		return nil
	}
	t.next()
	return list(t, ")", func() *variable {
		t.expect(".param")
		return t.variable("param", t.elementType("param"), false)
	})
}

// declaration parses what follows the name of a state space.
func (t *tokens) declaration(space string, extern bool) []*variable {
	element := t.elementType(space)
	return list(t, ";", func() *variable { return t.variable(space, element, extern) })
}

// elementType drops the alignment, since the simulator aligns every variable for any access.
func (t *tokens) elementType(space string) scalar {
	if t.peek() == ".align" {
		t.next()
		t.count()
	}
	text := t.next()
	name, dotted := strings.CutPrefix(text, ".")
	element := scalar(name)
	known := slices.Contains(storable, element) || element == pred && space == "reg"
	if !dotted || !known {
		t.refuse("unknown type %s", text)
	}
	return element
}

func (t *tokens) variable(space string, element scalar, extern bool) *variable {
	name := t.name()
	v := &variable{position: t.position, name: name, space: space, scalar: element, size: element.bytes()}
	switch {
	case extern:
		t.expect("[")
		t.expect("]")
		v.size = 0
	case space == "reg" && t.peek() == "<":
		t.next()
		v.run = t.count()
		t.expect(">")
	case space != "reg" && t.peek() == "[":
		t.next()
		v.size *= t.count()
		t.expect("]")
	}
	if t.peek() == "=" && (space == "global" || space == "const") {
		t.next()
		v.initial = t.initializer(element)
	}
	if len(v.initial) > v.size {
		t.refuse("%s has too many initial values", name)
	}
	return v
}

func (t *tokens) initializer(element scalar) []byte {
	if t.peek() == "{" {
		t.next()
		return slices.Concat(list(t, "}", func() []byte { return t.initializer(element) })...)
	}
	text := t.signed()
	return binary.LittleEndian.AppendUint64(nil, t.literal(text, element))[:element.bytes()]
}
