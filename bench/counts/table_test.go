//go:build gpu

package counts

import (
	"flag"
	"fmt"
	"testing"

	"github.com/curvopt/curvopt/internal/testdevice"
)

var table = flag.Bool("table", false, "print the table of docs/gpu.md, which takes minutes")

// TestTable is make gpu-counts. guided's 32 steps are one interval between its probes.
func TestTable(t *testing.T) {
	if !*table {
		t.Skip("needs -table")
	}
	testdevice.RequireSimulator(t)
	fmt.Println("| Model | Batch | Method | Products | Calls | Waits | GFLOP | MB | Least MB |\n|---|---|---|---|---|---|---|---|---|")
	for _, c := range []trial{
		{model: "mlp", method: "adam", batch: 256, first: 2, steps: 1},
		{model: "mlp", method: "guided", batch: 256, first: 128, steps: 32},
		{model: "mlp", method: "tr", batch: 256, first: 128, steps: 4},
		{model: "mlp", method: "rshtr", batch: 256, first: 16, steps: 1},
		{model: "deep16", method: "adam", batch: 256, first: 2, steps: 1},
		{model: "convnet", method: "adam", batch: 128, side: 32, first: 2, steps: 1},
		{model: "resnet", method: "adam", batch: 128, side: 32, first: 2, steps: 1},
		{model: "transformer", method: "adam", batch: 8, side: 128, first: 2, steps: 1},
	} {
		t.Run(c.model+"/"+c.method, func(t *testing.T) {
			got, least := c.run(t), ""
			if c.method == "adam" {
				least = fmt.Sprintf("%.1f", got.least/1e6)
			}
			fmt.Printf("| `%s` | %d | `%s` | %.1f | %.0f | %.1f | %.2f | %.1f | %s |\n", c.model, c.batch, c.method, got.products, got.calls, got.waits, got.flops/1e9, got.bytes/1e6, least)
		})
	}
}
