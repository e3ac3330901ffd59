package plan

import (
	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

// onHost calls a user's function.
type onHost struct {
	whole
	streaming
	op ir.Host
}

func (k onHost) launcher(s *step, _ int) launcher {
	values := make([]float64, s.nodes[0].Shape.Size())
	host := kernels.Host(values)
	return func(d kernels.Device, in, out []kernels.Vec) {
		d.Copy(host, in[0])
		for i, x := range values {
			var f [3]float64
			f[0], f[1], f[2] = (*k.op.F)(x)
			values[i] = f[k.op.Order]
		}
		d.Copy(out[0], host)
	}
}

// drawing calls [Program.Draw].
type drawing struct {
	whole
	op ir.Normal
}

func (k drawing) launcher(s *step, _ int) launcher {
	return func(_ kernels.Device, _, out []kernels.Vec) { s.draw(out[0], k.op.Site) }
}

func (drawing) work(s *step) int { return s.nodes[0].Shape.Size() * elementWork }
