package ptx

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

const header = ".version 8.0\n.target sm_70\n.address_size 64\n"

// kernel returns a module with the given text on line 7.
func kernel(text string) string {
	return header + `.const .b32 table[2]; .func helper(.param .b32 x) { ret; }
.entry k(.param .align 8 .b8 args[16]) { /* a comment
	of two lines */ .reg .pred %p; .reg .b32 %r<4>; .reg .b64 %d; .reg .f32 %f; .reg .f64 %fd; .param .b64 wide;
` + text + "\nret;\n}\n"
}

func expectRefusal(t *testing.T, source string, line int, reason string) {
	t.Helper()
	_, err := Translate("test", source)
	if err == nil || !strings.HasPrefix(err.Error(), fmt.Sprintf("line %d: ", line)) || !strings.Contains(err.Error(), reason) {
		t.Errorf("got %v, want line %d: %s", err, line, reason)
	}
}

func TestUnknownStatementsAreRefused(t *testing.T) {
	for text, reason := range map[string]string{
		"atom.global.add.u32 %r1, [%d], 1;":         "unknown instruction atom",
		"ex2.approx.f64 %fd, %fd;":                  "unknown instruction ex2",
		"add.rs.f32 %f, %f, %f;":                    "unknown modifier .rs",
		"add.rn.rz.f32 %f, %f, %f;":                 "unknown modifier .rz",
		"add.ftz.f64 %fd, %fd, %fd;":                "unknown modifier .ftz",
		"add.sat.u32 %r1, %r1, 1;":                  "unknown modifier .sat",
		"min.NaN.f32 %f, %f, %f;":                   "unknown modifier .NaN",
		"prmt.f4e.b32 %r1, %r1, %r1, 0;":            "unknown modifier .f4e",
		"ld.shared.nc.u32 %r1, [%d];":               "unknown modifier .nc",
		"cvt.rn.f64.f32 %fd, %f;":                   "unknown modifier .rn",
		"add.f16 %r1, %r1, %r1;":                    "unknown type",
		"shl.s32 %r1, %r1, 1;":                      "unknown type",
		"mul.wide.u64 %d, %d, %d;":                  "unknown type",
		".reg .f16 %h;":                             "unknown type .f16",
		".loc 1 2 3":                                "unknown directive .loc",
		`.pragma "unroll";`:                         `found "unroll"`,
		"fma.f32 %f, %f, %f, %f;":                   "needs one of .rn",
		"cvt.s32.f32 %r1, %f;":                      "needs one of .rmi",
		"setp.ltu.s32 %p, %r1, 0;":                  "needs one of .eq",
		"shfl.down.b32 %r1, %r1, 1, 31;":            "needs one of .sync",
		"add.s32 %r1, %r1;":                         "takes 3 operands",
		"mov.u32 %r4, 0;":                           `unknown register "%r4"`,
		"mov.u32 %r1, %clock;":                      `unknown register "%clock"`,
		"{ .reg .b32 %inner; } mov.u32 %inner, 0;":  `unknown register "%inner"`,
		"add.s32 %r1, %d, 1;":                       "%d is a .b64",
		"mov.f32 %f, 1.5;":                          "not the bits",
		"mov.u32 %r1, 12z;":                         "unknown constant",
		"bra nowhere;":                              "unknown label nowhere",
		"again: again:":                             "defined twice",
		"brx.idx %r1, nowhere;":                     "unknown .branchtargets",
		"bar.sync 1;":                               "only barrier 0",
		"ld.global.v2.u32 %r1, [%d];":               "cannot move 1 registers",
		"ld.shared.u32 %r1, [table];":               "not in the space",
		"st.const.u32 [table], 0;":                  "read-only",
		"st.param.u32 [args], 0;":                   "read-only",
		"st.param.u64 [wide+8], 0;":                 "does not fit",
		"mov.u64 %d, wide;":                         "not simulated",
		"call.uni vprintf, (wide);":                 "a function of this module",
		"call.uni helper, (wide);":                  "does not match",
		".shared .b8 s[49153]; mov.u32 %r1, s;":     "too large",
		"mov.b64 {%r1, %r2, %r3}, %d;":              "cannot have 3 parts",
		"vote.sync.ballot.pred %p, %p, 0xffffffff;": "unknown type",
	} {
		t.Run(text, func(t *testing.T) { expectRefusal(t, kernel(text), 7, reason) })
	}
}

func TestUnknownDeclarationsAreRefused(t *testing.T) {
	for text, reason := range map[string]string{
		`.file 1 "a.cu"`:                                            "unknown directive .file",
		".extern .func vprintf();":                                  "only shared memory",
		".global .texref t;":                                        "unknown type .texref",
		".global .u8 a[1] = {1, 2};":                                "too many initial values",
		".entry k(.param .u64 a) .reqntid 32 { ret; }":              "unknown directive .reqntid",
		".entry k(.param .u64 a, .param .u64 b) { ret; }":           "one struct",
		".entry k(.param .b8 a[4104]) { ret; }":                     "one struct",
		".entry k(.param .u64 a) { ret;":                            "ends too soon",
		".func f() { exit; }":                                       "only in an entry",
		".func f() { call f; } .entry k(.param .u64 a) { call f; }": "recursive",
	} {
		t.Run(text, func(t *testing.T) { expectRefusal(t, header+text, 4, reason) })
	}
	expectRefusal(t, strings.Replace(header, "sm_70", "sm_90", 1), 2, "sm_90")
}

// This shows a kernel that the simulator cannot run to those who have no CUDA headers.
func TestTheShippedKernelsTranslate(t *testing.T) {
	source, err := os.ReadFile("../../../kernels.ptx")
	if err != nil {
		t.Fatal(err)
	}
	code, err := Translate("kernels", string(source))
	if err != nil {
		t.Fatal(err)
	}
	entries, translated := strings.Count(string(source), ".entry "), strings.Count(code, "% PARTS == PART")
	if entries == 0 || translated != entries {
		t.Errorf("%d of %d entries were translated", translated, entries)
	}
}
