package ptx

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A body is a function that is being translated.
type body struct {
	unit     *unit
	function *function

	signature          string
	declarations, code strings.Builder

	scope    []*variable // the innermost is last
	names    map[local]string
	labels   map[string]bool
	jumps    []label
	tables   map[string][]string
	segments map[int]bool
	callees  []*function
	flops    int // of the instructions since they were last counted
}

// A local is one register or one parameter of a call.
type local struct {
	variable *variable
	name     string
}

func translateBody(u *unit, f *function) *body {
	b := &body{
		unit: u, function: f, scope: slices.Concat(u.variables, f.results, f.params),
		names: map[local]string{}, labels: map[string]bool{}, tables: map[string][]string{}, segments: map[int]bool{},
	}
	b.writeSignature()
	b.block(f.body)
	for _, jump := range b.jumps {
		if !b.labels[jump.text] {
			jump.refuse("unknown label %s", jump.text)
		}
	}
	return b
}

func (b *body) writeSignature() {
	f := b.function
	if f.entry {
		if len(f.params) != 1 || f.params[0].size > maxParameters || f.params[0].size%8 != 0 {
			f.refuse("%s must take one struct of up to %d whole words", f.name, maxParameters/8)
		}
		b.signature = fmt.Sprintf("void %s(const char *parameters)", identifier("f", f.name))
		return
	}
	var params []string
	for _, v := range slices.Concat(f.results, f.params) {
		name := identifier("a", v.name)
		b.names[local{v, v.name}] = name
		params = append(params, "char *"+name)
	}
	b.signature = fmt.Sprintf("static void %s(%s)", identifier("f", f.name), strings.Join(params, ", "))
}

// Everything is declared first, since a goto may not pass a declaration.
func (b *body) definition() string {
	return fmt.Sprintf("%s {\npred carry;\n%s%s}\n", b.signature, &b.declarations, &b.code)
}

func (b *body) block(statements block) {
	outer := len(b.scope)
	for _, statement := range statements {
		switch s := statement.(type) {
		case block:
			b.block(s)
		case *variable:
			b.scope = append(b.scope, s)
		case targets:
			b.tables[s.name] = s.labels
		case label:
			if b.labels[s.text] {
				s.refuse("%s is defined twice", s.text)
			}
			b.labels[s.text] = true
			b.code.WriteString(b.countFlops())
			fmt.Fprintf(&b.code, "%s:;\n", identifier("l", s.text))
		case *instruction:
			name, _, _ := strings.Cut(s.opcode, ".")
			if slices.Contains([]string{"bra", "brx", "ret", "exit"}, name) {
				b.code.WriteString(b.countFlops())
			}
			fmt.Fprintf(&b.code, "%s // %d\n", translateInstruction(b, s), s.position)
		}
	}
	b.scope = b.scope[:outer]
}

// countFlops returns the statement that ends a straight run of instructions.
func (b *body) countFlops() (statement string) {
	if b.flops > 0 {
		statement, b.flops = fmt.Sprintf("machine.work.flops += %d;\n", b.flops), 0
	}
	return statement
}

// find returns the declaration of a name, or nil.
func (b *body) find(name string) *variable {
	for _, v := range slices.Backward(b.scope) {
		if v.declares(name) {
			return v
		}
	}
	return nil
}

func (v *variable) declares(name string) bool {
	if v.run == 0 {
		return name == v.name
	}
	suffix, found := strings.CutPrefix(name, v.name)
	if !found {
		return false
	}
	n, err := strconv.Atoi(suffix)
	return err == nil && n < v.run
}

// local returns the C++ variable for a register or a call's parameter. Only those in use are declared.
func (b *body) local(v *variable, name string) string {
	key := local{v, name}
	if b.names[key] == "" {
		b.names[key] = fmt.Sprintf("%s_%d", identifier("v", name), len(b.names))
		if v.space == "reg" {
			fmt.Fprintf(&b.declarations, "%s %s;\n", v.scalar, b.names[key])
		} else {
			fmt.Fprintf(&b.declarations, "alignas(16) char %s[%d];\n", b.names[key], v.size)
		}
	}
	return b.names[key]
}

func (b *body) isKernelParameter(v *variable) bool {
	return b.function.entry && v == b.function.params[0]
}
