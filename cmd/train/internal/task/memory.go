package task

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/internal/memory"
)

// copies is about how many times the size of the weights a run takes, as measured on a wide mlp.
var copies = map[string]int64{"sgd": 6, "adam": 8, "guided": 23}

const usualCopies = 27

// Explain turns a shortage of memory into one line with the size that the whole run needs, which is
// more than that of the request that failed. It returns any other error as it is.
func (t *Task) Explain(err error, o *flags.Options) error {
	short, ok := errors.AsType[*memory.Shortage](err)
	if !ok || t.dataBytes == 0 {
		return err
	}
	weights := short.Used + short.Request - t.dataBytes
	if t.Model != nil {
		weights = int64(t.Parameters()) * int64(flags.DTypes[o.DType].Size())
	}
	need := max(short.Used+short.Request, t.dataBytes+cmp.Or(copies[o.Optimizer], usualCopies)*weights)
	return fmt.Errorf("%s with %s needs about %s of memory, and %s is available: make the model or --batch smaller, or try --chunk",
		o.Model, o.Optimizer, memory.Size(need), memory.Size(short.Used+short.Free))
}
