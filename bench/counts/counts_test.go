//go:build gpu

package counts

import (
	"math"
	"testing"

	"github.com/curvopt/curvopt/internal/testdevice"
)

// How many products and trial points a step needs depends on rounding, so the limits grow with those.
// Smaller batches and images keep this quick, and change a pass by a few calls at the most.
func TestCountsHold(t *testing.T) {
	testdevice.RequireSimulator(t)
	for _, c := range []struct {
		trial
		fixed, perProduct, perValue, waits float64
	}{
		{trial: trial{model: "mlp", method: "adam", batch: 256, first: 2, steps: 1}, fixed: 22, waits: 1},
		{trial: trial{model: "deep16", method: "adam", batch: 256, first: 2, steps: 1}, fixed: 50, waits: 1},
		{trial: trial{model: "convnet", method: "adam", batch: 16, side: 32, first: 2, steps: 1}, fixed: 50, waits: 1},
		{trial: trial{model: "mlp", method: "guided", batch: 64, first: 200, steps: 1}, fixed: 36, waits: 2},
		{trial: trial{model: "deep16", method: "guided", batch: 16, first: 128, steps: 32}, fixed: 40, perValue: 8, waits: 2.7},
		{trial: trial{model: "convnet", method: "guided", batch: 8, side: 32, first: 200, steps: 1}, fixed: 62, waits: 2},
		{trial: trial{model: "mlp", method: "tr", batch: 64, first: 40, steps: 1}, fixed: 60, perProduct: 31, perValue: 8, waits: 4},
		{trial: trial{model: "deep16", method: "tr", batch: 64, first: 40, steps: 1}, fixed: 75, perProduct: 62, perValue: 20, waits: 4},
		{trial: trial{model: "convnet", method: "tr", batch: 16, side: 16, first: 40, steps: 1}, fixed: 90, perProduct: 55, perValue: 20, waits: 4},
		{trial: trial{model: "deep16", method: "rshtr", batch: 64, first: 3, steps: 1}, fixed: 50, perProduct: 50, perValue: 20, waits: 2},
		{trial: trial{model: "convnet", method: "rshtr", batch: 16, side: 8, first: 3, steps: 1}, fixed: 50, perProduct: 45, perValue: 20, waits: 2},
	} {
		t.Run(c.model+"/"+c.method, func(t *testing.T) {
			got := c.run(t)
			calls := c.fixed + c.perProduct*got.products + c.perValue*got.values
			if waits := c.waits + math.Floor(got.values+got.products/4); got.calls > calls || got.waits > waits {
				t.Errorf("%#v, where %.0f calls and %.1f waits are allowed", got, calls, waits)
			}
		})
	}
}

// A step's traffic is held to a multiple of the least. On these small batches most of resnet's layers still store their patches.
func TestTrafficHolds(t *testing.T) {
	testdevice.RequireSimulator(t)
	for _, c := range []struct {
		trial
		calls, traffic float64
	}{
		{trial{model: "resnet", method: "adam", batch: 16, side: 32, first: 2, steps: 1}, 125, 5.8},
		{trial{model: "transformer", method: "adam", batch: 3, side: 128, first: 2, steps: 1}, 97, 1.55},
	} {
		t.Run(c.model, func(t *testing.T) {
			if got := c.run(t); got.calls > c.calls || got.waits > 1 || !(got.bytes < c.traffic*got.least) {
				t.Errorf("%+v, where %v calls and %v times the least bytes are allowed", got, c.calls, c.traffic)
			}
		})
	}
}
