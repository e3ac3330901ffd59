//go:build unix

package bench

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"testing"
	"time"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

// TestMain lets BenchmarkScaling run each size in a process of its own, since peak
// memory is a property of a process.
func TestMain(m *testing.M) {
	var method string
	var rows, features int
	if _, err := fmt.Sscan(os.Getenv("BENCH_STEP"), &method, &rows, &features); err != nil {
		m.Run()
		return
	}
	model := must(models.New("mlp", models.Config{Rows: rows, Shape: []int{features}, Classes: 10, DType: tensor.Float32}))
	x, y := make([]float32, rows*features), make([]float32, rows*10)
	for i := range x {
		x[i] = float32(uint32(i)*2654435761>>8)/(1<<24) - 0.5
	}
	for i := range rows {
		y[i*10+i%10] = 1
	}
	check(G.Let(model.X, tensor.New(tensor.WithShape(rows, features), tensor.WithBacking(x))))
	check(G.Let(model.Y, tensor.New(tensor.WithShape(rows, 10), tensor.WithBacking(y))))
	// With a tolerance that is never met, only the limit or the edge of the region ends a subproblem.
	solver := must(optim.New(method, model.Cost, optim.WithInnerIterations(5), optim.WithInnerTolerance(1e-9)))
	var elapsed time.Duration
	for range 2 {
		x[0]++ // as a new batch would, so that nothing is reused
		start := time.Now()
		check(solver.Step(G.NodesToValueGrads(model.Params)))
		elapsed = time.Since(start)
	}
	fmt.Println(elapsed.Seconds()*1e3, solver.Stats().Products)
}

func BenchmarkScaling(b *testing.B) {
	for _, method := range []string{"rshtr", "arc"} {
		for _, size := range [][2]int{{500, 3900}, {5000, 3900}, {500, 39_000}} {
			b.Run(fmt.Sprintf("%s/rows=%d/parameters=%dM", method, size[0], size[1]/3900), func(b *testing.B) {
				for b.Loop() {
					child := exec.CommandContext(b.Context(), os.Args[0])
					child.Env = append(os.Environ(), fmt.Sprint("BENCH_STEP=", method, " ", size[0], " ", size[1]))
					var ms, products float64
					must(fmt.Sscan(string(must(child.Output())), &ms, &products))
					peak := float64(child.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) / 1024
					if runtime.GOOS == "darwin" { // which counts bytes, not KiB
						peak /= 1024
					}
					b.ReportMetric(ms, "step-ms")
					b.ReportMetric(products, "products")
					b.ReportMetric(peak, "peak-MiB")
				}
				b.ReportMetric(0, "ns/op")
			})
		}
	}
}
