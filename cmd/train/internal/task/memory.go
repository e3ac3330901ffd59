package task

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/internal/memory"
	"github.com/curvopt/curvopt/kernels/cuda"
	"github.com/curvopt/curvopt/models"
)

// copies is about how many times the size of the weights a run takes, as measured on a wide mlp. A run of a
// few steps, or on one batch, can take as few as the least.
type copies struct{ least, usual int64 }

func copiesFor(o *flags.Options) copies {
	known := map[string]copies{"sgd": {4, 5}, "adam": {5, 6}, "guided": {12, 23}}
	if o.OnlyLooks {
		return copies{1, 3}
	}
	return cmp.Or(known[o.Optimizer], copies{5, 27})
}

// checkMemory refuses a model that cannot fit, before its weights are drawn. On a GPU the host holds only those.
func (t *Task) checkMemory(o *flags.Options, config models.Config) (err error) {
	t.dataBytes = memory.Used()
	if t.parameters, err = models.Size(o.Model, config); err != nil {
		return err
	}
	if _, gpu := t.Device.(cuda.Device); gpu {
		return memory.Check(t.weightBytes(o))
	}
	return memory.Check(copiesFor(o).least * t.weightBytes(o))
}

func (t *Task) weightBytes(o *flags.Options) int64 {
	return int64(t.parameters) * int64(flags.DTypes[o.DType].Size())
}

// Explain turns a shortage of memory into one line with the size that the whole run needs, which is
// more than that of the request that failed. It returns any other error as it is.
func (t *Task) Explain(err error, o *flags.Options) error {
	short, ok := errors.AsType[*memory.Shortage](err)
	if !ok || t.dataBytes == 0 {
		return err
	}
	need := max(short.Used+short.Request, t.dataBytes+copiesFor(o).usual*t.weightBytes(o))
	remedy := "make the model or --batch smaller, or try --chunk"
	if o.Size > 0 {
		remedy = "make --size or --batch smaller"
	}
	return fmt.Errorf("%s with %s needs about %s of memory, and %s is available: %s",
		o.Model, o.Optimizer, memory.Size(need), memory.Size(short.Used+short.Free), remedy)
}
