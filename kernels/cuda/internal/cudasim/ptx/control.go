package ptx

import (
	"fmt"
	"slices"
	"strings"
)

func (o *op) jump(target string) string {
	o.body.jumps = append(o.body.jumps, label{o.position, target})
	return "goto " + identifier("l", target) + ";"
}

func branch(o *op) string {
	o.option("uni")
	o.arity(1)
	return o.jump(o.operands[0].text)
}

func branchByIndex(o *op) string {
	o.required("idx")
	o.option("uni")
	o.arity(2)
	labels := o.body.tables[o.operands[1].text]
	if labels == nil {
		o.refuse("unknown .branchtargets %s", o.operands[1].text)
	}
	var cases strings.Builder
	for i, target := range labels {
		fmt.Fprintf(&cases, "case %d: %s ", i, o.jump(target))
	}
	return fmt.Sprintf(`switch (%s) { %sdefault: trap("a branch past the end of its table", %d); }`, o.read(o.operands[0], u32), &cases, o.position)
}

func call(o *op) string {
	o.option("uni")
	var results, params []operand
	rest := o.operands
	if len(rest) > 0 && rest[0].form == arguments {
		results, rest = rest[0].parts, rest[1:]
	}
	if len(rest) == 2 && rest[1].form == arguments {
		params, rest = rest[1].parts, rest[:1]
	}
	functions := o.body.unit.functions
	i := slices.IndexFunc(functions, func(f *function) bool { return len(rest) == 1 && f.name == rest[0].text && !f.entry })
	if i < 0 {
		o.refuse("a call must name a function of this module")
	}
	callee := functions[i]
	intern(&o.body.callees, callee)
	passed := slices.Concat(o.pass(results, callee.results), o.pass(params, callee.params))
	return fmt.Sprintf("%s(%s);", identifier("f", callee.name), strings.Join(passed, ", "))
}

func (o *op) pass(given []operand, wanted []*variable) []string {
	if len(given) != len(wanted) {
		o.refuse("the call has %d parameters in place of %d", len(given), len(wanted))
	}
	var names []string
	for i, g := range given {
		v := o.body.find(g.text)
		if v == nil || v.space != "param" || v.size != wanted[i].size || o.body.isKernelParameter(v) {
			o.refuse("%s does not match %s", g.text, wanted[i].name)
		}
		names = append(names, o.body.local(v, v.name))
	}
	return names
}

func leave(o *op) string {
	o.option("uni")
	o.arity(0)
	if o.name == "exit" && !o.body.function.entry {
		o.refuse("exit is simulated only in an entry")
	}
	return "return;"
}

func trap(o *op) string {
	o.arity(0)
	return fmt.Sprintf(`trap("a trap", %d);`, o.position)
}
