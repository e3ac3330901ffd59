//go:build gpu

package counts

import (
	"flag"
	"fmt"
	"testing"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

var table = flag.Bool("table", false, "print the table of docs/gpu.md, which takes minutes")

var _ = G.Let
var _ hvp.Option
var _ kernels.Vec
var _ = cpu.New

// TestTable is make gpu-counts. guided's 32 steps are one interval between its probes.
func TestTable(t *testing.T) {
	if !*table {
		t.Skip("needs -table")
	}
	testdevice.RequireSimulator(t)
	for _, c := range []trial{
		{model: "mlp", method: "adam", batch: 256, first: 2, steps: 1},
		{model: "deep16", method: "adam", batch: 256, first: 2, steps: 1},
		{model: "convnet", method: "adam", batch: 128, side: 32, first: 2, steps: 1},
		{model: "resnet", method: "adam", batch: 128, side: 32, first: 2, steps: 1},
		{model: "transformer", method: "adam", batch: 8, side: 128, first: 2, steps: 1},
	} {
		t.Run(c.model+"/"+c.method, func(t *testing.T) { fmt.Printf("%s %+v\n", c.model, c.run(t)) })
	}
}
