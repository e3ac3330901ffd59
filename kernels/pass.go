package kernels

// Op is an elementwise operation.
type Op uint8

// The operations. Comparisons give 1 or 0. Min and Max propagate NaN.
const (
	Load  Op = iota // input number A
	Const           // Value

	Add
	Sub
	Mul
	Div
	Pow
	Min
	Max
	Less
	LessEq
	Equal
	NotEqual
	Gate // A·B, but 0 where A is 0 even if B is not finite
	Mask // A, but 0 where B's sign bit is set

	Neg
	Abs
	Sign
	Rectify // A, but -0 where A < 0, so that the result is also its own Mask
	Ceil
	Floor
	Sqrt
	Sin
	Cos
	Exp
	Expm1
	Log
	Log1p
	Tanh
	Sigmoid
	Softplus
	Erf
)

// Arity returns how many earlier results the operation reads.
func (op Op) Arity() int {
	switch {
	case op < Add:
		return 0
	case op < Neg:
		return 2
	}
	return 1
}

// Instr is one instruction of a [Pass]. Except in a Load, A and B are the
// positions of earlier instructions.
type Instr struct {
	Op    Op
	A, B  int
	Value float64
}

// Every device accepts a [Pass] within these limits.
const (
	MaxInstrs  = 48
	MaxInputs  = 32
	MaxOutputs = 16
)

// Pass is a straight-line program that [Device.Map] runs once for each index
// of Shape. Results that are not outputs never reach main memory.
type Pass struct {
	DType   DType   // precision of the arithmetic
	Shape   []int   // outputs have this shape, row-major with no gaps
	Strides [][]int // for each input, its stride along each axis; 0 broadcasts
	Code    []Instr
	Outputs []int // for each output, the instruction that it stores
}
