package newton

import (
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// replay keeps the products of one model. After a rejected step, a Krylov solver asks for the same
// products in the same order, and usually for fewer. So replay needs only to count them.
type replay struct {
	model  *model
	matrix subspace.Operator
	length int
	images kernels.Vec // as many as there is room for, end to end

	next  int // the number of the product that comes next
	known int // products that the run has made and kept
	held  int // of those, the ones that were not lost with a checkpoint

	recovered bool // the problem is linearised for the ones that were
}

// newReplay takes an eighth of the memory that the settings allow a basis, or four vectors if those fit in all of it.
func newReplay(m *model, matrix subspace.Operator, length, limit int) (*replay, error) {
	fit := m.settings.Memory / int64(length) / int64(m.p.DType.Size())
	room := max(4, fit/8)
	if fit < room {
		room = 0
	}
	r := &replay{model: m, matrix: matrix, length: length}
	return r, m.p.Alloc(int(min(room, int64(limit)))*length, &r.images)
}

func (r *replay) visit(v state.Visitor) { v.Int("products", &r.known) }

// clear is for a new model, and rewind for a new solve of the same one.
func (r *replay) clear()  { r.known, r.held = 0, 0 }
func (r *replay) rewind() { r.next, r.recovered = 0, false }

// Product makes r a subspace.Operator.
func (r *replay) Product(dst, v kernels.Vec) error {
	p, i := r.model.p, r.next
	r.next++
	if i < r.held {
		p.Device.Copy(dst, r.images.Slice(i*r.length, (i+1)*r.length))
		return nil
	}
	var err error
	if i < r.known {
		err = p.Uncounted(func() error { return r.multiply(dst, v, &r.recovered) })
	} else {
		err = r.multiply(dst, v, &r.model.linearized)
	}
	if err == nil && (i+1)*r.length <= r.images.Len() {
		p.Device.Copy(r.images.Slice(i*r.length, (i+1)*r.length), dst)
		r.held, r.known = i+1, max(r.known, i+1)
	}
	return err
}

// multiply first linearises, if this step has not done so.
func (r *replay) multiply(dst, v kernels.Vec, linearized *bool) error {
	if !*linearized {
		if err := r.model.sampler.Relinearize(r.model.s, r.model.x); err != nil {
			return err
		}
		*linearized = true
	}
	return r.matrix.Product(dst, v)
}
