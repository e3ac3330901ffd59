package plan

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// attending computes those parts of an attention, or of its gradient, that are the step's nodes.
type attending struct {
	whole
	streaming
	op ir.Attention
}

// sharesKernel reports whether two nodes are parts of one call.
func sharesKernel(first, n *ir.Node) bool {
	a, attends := first.Op.(ir.Attention)
	b, also := n.Op.(ir.Attention)
	return attends && also && a.Attention == b.Attention && a.Has == b.Has && slices.Equal(first.Args, n.Args)
}

func (k attending) launcher(s *step, _ int) launcher {
	return func(d kernels.Device, in, out []kernels.Vec) {
		var all [len(k.op.Has)]kernels.Vec
		for i, has := range k.op.Has {
			if has {
				all[i], in = in[0], in[1:]
			}
		}
		var parts [ir.GradientOfQ + 3]kernels.Vec
		for i, n := range s.writes {
			parts[n.Op.(ir.Attention).Part] = out[i]
		}
		operands := resident.AttentionOperands{Q: all[0], K: all[1], V: all[2], Biases: [3]kernels.Vec(all[3:6]), Offsets: all[6], Factors: all[7]}
		if attender := capability.Of(d).Attender; k.op.Part < ir.GradientOfQ {
			attender.Attend(k.op.Attention, operands, parts[ir.Attended], parts[ir.AttentionStatistics])
		} else {
			attender.AttendBackward(k.op.Attention, operands, in[0], in[1], in[2], [3]kernels.Vec(parts[ir.GradientOfQ:]))
		}
	}
}
