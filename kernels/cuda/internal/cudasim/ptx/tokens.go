package ptx

import (
	"regexp"
	"strconv"
	"strings"
)

type token struct {
	position
	text string
}

// An opcode with its modifiers is one token, and so is a directive with its dot.
var tokenPattern = regexp.MustCompile(`//.*|/\*(?s:.*?)\*/|"[^"\n]*"|[\w$%.]+|\n|\S`)

var namePattern = regexp.MustCompile(`^[A-Za-z_$%][\w$]*$`)

// tokens is what is left to parse.
type tokens struct {
	position // of the token last taken
	rest     []token
}

func tokenize(source string) *tokens {
	var all []token
	line := position(1)
	for _, text := range tokenPattern.FindAllString(source, -1) {
		if text == "\n" || strings.HasPrefix(text, "//") || strings.HasPrefix(text, "/*") {
			line += position(strings.Count(text, "\n"))
		} else {
			all = append(all, token{line, text})
		}
	}
	return &tokens{1, all}
}

func (t *tokens) peek() string {
	if len(t.rest) == 0 {
		return ""
	}
	return t.rest[0].text
}

func (t *tokens) next() string {
	if len(t.rest) == 0 {
		t.refuse("the module ends too soon")
	}
	first := t.rest[0]
	t.position, t.rest = first.position, t.rest[1:]
	return first.text
}

func (t *tokens) expect(want string) {
	got := t.next()
	if got != want {
		t.refuse("found %s in place of %s", got, want)
	}
}

func (t *tokens) name() string {
	name := t.next()
	if !namePattern.MatchString(name) {
		t.refuse("found %s in place of a name", name)
	}
	return name
}

// signed takes a token and the minus sign before it, if there is one.
func (t *tokens) signed() string {
	text := t.next()
	if text == "-" {
		text += t.next()
	}
	return text
}

// count takes a size or a limit.
func (t *tokens) count() int {
	text := t.next()
	n, err := strconv.ParseUint(text, 0, 30)
	if err != nil || n == 0 {
		t.refuse("found %s in place of a count", text)
	}
	return int(n)
}

// list parses items between commas, and takes the token that ends them.
func list[T any](t *tokens, end string, item func() T) []T {
	var items []T
	for t.peek() != end {
		if len(items) > 0 {
			t.expect(",")
		}
		items = append(items, item())
	}
	t.next()
	return items
}
