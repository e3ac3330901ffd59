package ptx

import "strings"

// A block is a scope. Its statements are of type block, *variable, label, targets and *instruction.
type block []any

type label token

// targets is the table of a brx.idx.
type targets struct {
	name   string
	labels []string
}

type instruction struct {
	position
	guard    *operand
	opcode   string // with its modifiers
	operands []operand
}

type form int

const (
	plain     form = iota // a name or a constant
	negated               // !text
	address               // [text+offset]
	vector                // {parts}
	arguments             // (parts)
	pair                  // parts[0]|parts[1]
)

type operand struct {
	form   form
	text   string
	offset int64
	parts  []operand
}

// block parses what follows an opening brace.
func (t *tokens) block() block {
	b := block{}
	for {
		first := t.next()
		switch {
		case first == "}":
			return b
		case first == "{":
			b = append(b, t.block())
		case first == ".reg" || first == ".local" || first == ".shared" || first == ".param":
			for _, v := range t.declaration(first[1:], false) {
				b = append(b, v)
			}
		case first == ".pragma":
			t.expect(`"nounroll"`)
			t.expect(";")
		case strings.HasPrefix(first, "."):
			t.refuse("unknown directive %s", first)
		case t.peek() == ":":
			b = append(b, t.label(first))
		default:
			b = append(b, t.instruction(first))
		}
	}
}

func (t *tokens) label(name string) any {
	t.expect(":")
	if t.peek() != ".branchtargets" {
		return label{t.position, name}
	}
	t.next()
	return targets{name, list(t, ";", t.name)}
}

func (t *tokens) instruction(first string) *instruction {
	in := &instruction{position: t.position, opcode: first}
	if first == "@" {
		guard := t.operand()
		in.guard, in.opcode = &guard, t.next()
	}
	in.operands = list(t, ";", t.operand)
	return in
}

func (t *tokens) operand() operand {
	text := t.signed()
	switch {
	case text == "!":
		return operand{form: negated, text: t.name()}
	case text == "{":
		return operand{form: vector, parts: list(t, "}", t.operand)}
	case text == "(":
		return operand{form: arguments, parts: list(t, ")", t.operand)}
	case text == "[":
		o := operand{form: address, text: t.next()}
		if t.peek() == "+" {
			t.next()
			o.offset = int64(t.integer(t.signed()))
		}
		t.expect("]")
		return o
	case t.peek() == "|":
		t.next()
		return operand{form: pair, parts: []operand{{text: text}, {text: t.name()}}}
	}
	return operand{text: text}
}
