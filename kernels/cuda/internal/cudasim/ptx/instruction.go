package ptx

import (
	"fmt"
	"slices"
	"strings"
)

// An op is an instruction that is being translated. Its translator takes each modifier
// that it understands, and any that is left over is refused.
type op struct {
	*instruction
	body      *body
	name      string
	modifiers []string
}

type translator func(*op) string

var translators = map[string]translator{
	"add": byType(addOrSubtract, arithmetic), "sub": byType(addOrSubtract, arithmetic),
	"mul": byType(multiply, arithmetic), "mad": byType(multiply, arithmetic),
	"addc": addOrSubtract, "subc": addOrSubtract, "madc": multiply, "fma": arithmetic,
	"div": byType(simple(integers, "quotient(%s, %s)", same, same), arithmetic),
	"rem": simple(integers, "modulus(%s, %s)", same, same),
	"min": byType(simple(integers, "least(%s, %s)", same, same), exact("least_number(%s, %s)", 2)),
	"max": byType(simple(integers, "greatest(%s, %s)", same, same), exact("greatest_number(%s, %s)", 2)),
	"abs": byType(simple(signed, "%[1]s < 0 ? -%[1]s : %[1]s", same), exact("magnitude(%s)", 1)),
	"neg": byType(simple(signed, "-%s", same), exact("-%s", 1)),

	"rcp": arithmetic, "sqrt": arithmetic, "rsqrt": approximation,
	"ex2": approximation, "lg2": approximation, "sin": approximation, "cos": approximation,
	"copysign": simple(floats, "with_sign_of(%s, %s)", same, same),

	"and": simple(logical, "%s & %s", same, same), "or": simple(logical, "%s | %s", same, same),
	"xor": simple(logical, "%s ^ %s", same, same), "not": not, "cnot": simple(untyped, "!%s", same),
	"shl":  simple(untyped, "shift_left(%s, %s)", same, u32),
	"shr":  simple(slices.Concat(untyped, integers), "shift_right(%s, %s)", same, u32),
	"bfe":  simple(wordIntegers, "extract_field(%s, %s, %s)", same, u32, u32),
	"bfi":  simple(words, "insert_field(%s, %s, %s, %s)", same, same, u32, u32),
	"prmt": simple([]scalar{b32}, "permute(%s, %s, %s)", same, same, same),
	"brev": simple(words, "reverse_bits(%s)", same),
	"shf":  funnelShift, "popc": countBits, "clz": countBits, "bfind": findBit,

	"setp": compare, "testp": classify, "selp": simple(values, "%[3]s ? %[1]s : %[2]s", same, same, pred),
	"mov": move, "cvt": convertNumber, "cvta": convertAddress, "ld": load, "st": store,

	"bra": branch, "brx": branchByIndex, "call": call, "ret": leave, "exit": leave, "trap": trap,
	"bar": barrier, "barrier": barrier, "shfl": shuffle, "vote": vote,
}

func translateInstruction(b *body, in *instruction) string {
	parts := strings.Split(in.opcode, ".")
	o := &op{in, b, parts[0], parts[1:]}
	translate := translators[o.name]
	if translate == nil {
		o.refuse("unknown instruction %s", in.opcode)
	}
	code := translate(o)
	if len(o.modifiers) > 0 {
		o.refuse("unknown modifier .%s in %s", o.modifiers[0], in.opcode)
	}
	if in.guard != nil {
		return fmt.Sprintf("if (%s) { %s }", o.read(*in.guard, pred), code)
	}
	return code
}

// option takes the first modifier that is one of the choices. It returns "" if there is none.
func (o *op) option(choices ...string) string {
	for i, modifier := range o.modifiers {
		if slices.Contains(choices, modifier) {
			o.modifiers = slices.Delete(o.modifiers, i, i+1)
			return modifier
		}
	}
	return ""
}

func (o *op) flag(modifier string) bool { return o.option(modifier) != "" }

func (o *op) required(choices ...string) string {
	choice := o.option(choices...)
	if choice == "" {
		o.refuse("%s needs one of .%s", o.opcode, strings.Join(choices, " ."))
	}
	return choice
}

// scalar takes the last modifier, which must be one of the given types.
func (o *op) scalar(allowed []scalar) scalar {
	last := len(o.modifiers) - 1
	if last < 0 || !slices.Contains(allowed, scalar(o.modifiers[last])) {
		o.refuse("unknown type in %s", o.opcode)
	}
	t := scalar(o.modifiers[last])
	o.modifiers = o.modifiers[:last]
	return t
}

func (o *op) arity(n int) {
	if len(o.operands) != n {
		o.refuse("%s takes %d operands, not %d", o.opcode, n, len(o.operands))
	}
}

// sources reads all the operands after the destination.
func (o *op) sources(types ...scalar) []any {
	o.arity(1 + len(types))
	var exprs []any
	for i, t := range types {
		exprs = append(exprs, o.read(o.operands[1+i], t))
	}
	return exprs
}

// result assigns to the destination.
func (o *op) result(t scalar, format string, args ...any) string {
	return o.write(o.operands[0], t, fmt.Sprintf(format, args...))
}

// same stands for the instruction's own type.
const same scalar = ""

// simple translates an instruction that has a type and no other modifier.
func simple(allowed []scalar, format string, sources ...scalar) translator {
	return func(o *op) string {
		t, types := o.scalar(allowed), slices.Clone(sources)
		for i := range types {
			if types[i] == same {
				types[i] = t
			}
		}
		return o.result(t, format, o.sources(types...)...)
	}
}

func byType(integer, float translator) translator {
	return func(o *op) string {
		if strings.HasSuffix(o.opcode, ".f32") || strings.HasSuffix(o.opcode, ".f64") {
			return float(o)
		}
		return integer(o)
	}
}
