package ptx

import (
	"fmt"
	"strings"
)

func barrier(o *op) string {
	o.required("sync")
	o.arity(1)
	scope := o.option("warp", "cta")
	if scope == "warp" {
		return fmt.Sprintf("warp_barrier(%s, %d);", o.read(o.operands[0], b32), o.position)
	}
	o.option("aligned")
	if o.operands[0].text != "0" {
		o.refuse("only barrier 0 is simulated")
	}
	return fmt.Sprintf("block_barrier(%d);", o.position)
}

func shuffle(o *op) string {
	t := o.scalar([]scalar{b32})
	o.required("sync")
	mode := strings.ToUpper(o.required("up", "down", "bfly", "idx"))
	s := o.sources(t, t, t, t)
	value, inRange := split(o.operands[0])
	return fmt.Sprintf("{ const Shuffled got = shuffle<%s>(%s, %s, %s, %s, %d); %s %s }",
		mode, s[0], s[1], s[2], s[3], o.position, o.write(value, t, "got.value"), o.write(inRange, pred, "got.in_range"))
}

func vote(o *op) string {
	o.required("sync")
	mode, t := o.required("all", "any", "uni", "ballot"), pred
	if mode == "ballot" {
		t = b32
	}
	o.scalar([]scalar{t})
	s := o.sources(pred, b32)
	// Adding one takes a vote of all to 0 and a vote of none to 1.
	test := map[string]string{"all": " == ALL_LANES", "any": " != 0", "uni": " + 1 < 2"}[mode]
	return o.result(t, "ballot(%s, %s, %d)%s", s[0], s[1], o.position, test)
}
