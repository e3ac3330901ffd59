package bench

import (
	"flag"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/curvopt/curvopt/kernels/cpu"
)

var compileLimit = flag.Duration("compile-limit", 2*time.Minute, "in BenchmarkModels, leave out a peer's form that takes longer to compile")

var results = []string{"gradient", "product"}

// standing is how our gradient or product did on one model.
type standing struct {
	model      string
	ms         float64
	torch, jax timing
	// Both are in GFLOP/s, from the same race.
	rate, sgemmRate float64
}

func (s standing) lead() float64  { return min(s.torch.ms, s.jax.ms) / s.ms }
func (s standing) share() float64 { return s.rate / s.sgemmRate }

// BenchmarkModels races our gradient and Hessian-vector product against every form of the
// peers', and ends with a table for each.
func BenchmarkModels(b *testing.B) {
	standings := map[string][]standing{}
	for _, m := range denseModels {
		b.Run(m.name, func(b *testing.B) {
			g := m.build(b)
			ms, flops := m.race(b, g), countFLOPs(g)
			for _, result := range results {
				s := standing{
					model: m.name, ms: ms[result],
					torch: fastest(ms, result+"-torch-"), jax: fastest(ms, result+"-jax-"),
					rate: flops[result] / ms[result] / 1e6, sgemmRate: sgemmFLOPs / ms["sgemm"] / 1e6,
				}
				b.ReportMetric(s.lead(), "peer/"+result)
				b.ReportMetric(s.share(), result+"-rate/sgemm")
				standings[result] = append(standings[result], s)
			}
		})
	}
	for _, result := range results {
		printStandings(result, standings[result])
	}
}

func (m denseModel) race(b *testing.B, g graph) map[string]float64 {
	p := newProblem(b, len(g.x), m.rows, g.x[0].Shape()[1])
	p.Model, p.CompileLimit = m.name, compileLimit.Seconds()
	p.describe(g)
	gradient, product := derivatives(g.cost, g.params)
	_, _, multiply := sgemm()
	own := []contestant{local("gradient", gradient), local("product", product), local("sgemm", multiply)}
	return race(b, slices.Concat(own, p.peers(b, "torch_forms.py", "jax_forms.py"))...)
}

func printStandings(result string, all []standing) {
	if len(all) == 0 {
		return
	}
	fmt.Printf("\nThe %s in milliseconds, with curvopt on %s\n", result, cpu.New(0).Name())
	var table strings.Builder
	table.WriteString("model\tcurvopt\tPyTorch\tform\tJAX\tform\tpeer/curvopt\tGFLOP/s\tSGEMM's\tshare\n")
	for _, s := range all {
		fmt.Fprintf(&table, "%s\t%.3g\t%.3g\t%s\t%.3g\t%s\t%.2f\t%.1f\t%.1f\t%.0f%%\n",
			s.model, s.ms, s.torch.ms, s.torch.form, s.jax.ms, s.jax.form, s.lead(), s.rate, s.sgemmRate, 100*s.share())
	}
	fmt.Fprintf(&table, "geometric mean\t\t\t\t\t\t%.2f\t\t\t%.0f%%\n", geometricMean(all, standing.lead), 100*geometricMean(all, standing.share))
	aligned := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	must(aligned.Write([]byte(table.String())))
	check(aligned.Flush())
}

func geometricMean(all []standing, of func(standing) float64) float64 {
	logs := 0.0
	for _, s := range all {
		logs += math.Log(of(s))
	}
	return math.Exp(logs / float64(len(all)))
}
