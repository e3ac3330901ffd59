//go:build gpu

package counts

import (
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// Adam reads the gradient, and reads and writes the weights and its two means.
const adamPasses = 7

// meter counts the elements of the factors and results of products, convolutions and attentions. Those would still have
// to be moved if all other work rode on them.
type meter struct {
	kernels.Device
	resident.Attender
	offers   capability.Set
	elements int
}

func newMeter(d kernels.Device) *meter {
	m := &meter{Device: d, Attender: capability.Of(d).Attender, offers: *capability.Of(d)}
	m.offers.Device, m.offers.Attender = m, m
	return m
}

func (m *meter) Capabilities() *capability.Set { return &m.offers }

func (m *meter) count(vecs ...kernels.Vec) {
	for _, v := range vecs {
		m.elements += v.Len()
	}
}

func (m *meter) Layer(c kernels.Vec, a, b kernels.Matrix, e kernels.Epilogue) {
	m.count(c, a.Data, b.Data)
	m.Device.Layer(c, a, b, e)
}

func (m *meter) Batched(c kernels.Vec, a, b kernels.Matrix, count int) {
	m.count(c, a.Data, b.Data)
	m.Device.Batched(c, a, b, count)
}

func (m *meter) Conv(dst, x, filter kernels.Vec, w kernels.Window, e kernels.Epilogue) {
	m.count(dst, x, filter)
	m.Device.Conv(dst, x, filter, w, e)
}

func (m *meter) ConvFilter(dst, x, g kernels.Vec, w kernels.Window) {
	m.count(dst, x, g)
	m.Device.ConvFilter(dst, x, g, w)
}

func (m *meter) Attend(a resident.Attention, in resident.AttentionOperands, dst, statistics kernels.Vec) {
	m.count(in.Q, in.K, in.V, dst)
	m.Attender.Attend(a, in, dst, statistics)
}

func (m *meter) AttendBackward(a resident.Attention, in resident.AttentionOperands, statistics, g, along kernels.Vec, gradients [3]kernels.Vec) {
	m.count(in.Q, in.K, in.V, g, gradients[0], gradients[1], gradients[2])
	m.Attender.AttendBackward(a, in, statistics, g, along, gradients)
}
