//go:build gpu

package cuda

import (
	"math"
	"slices"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

const (
	// These are in words.
	mailboxSize, largestResult = 16 << 10, 2 << 10
	// An allocation remembers at most this many results.
	mostRemembered = 512
)

// result is a dot product, or the contents of a short vector, on its way to the host. Asking for it
// again costs nothing until its operands are written to.
type result struct {
	question
	slot  kernels.Vec // in the mailbox
	value kernels.Vec // on the host; empty until it has come
	stale bool
}

// question is what a result is of. For the contents of x, y is empty.
type question struct {
	x, y  span
	dtype kernels.DType
	scale float64
}

// mailbox is the device memory in which results gather, so that one wait brings them all.
type mailbox struct {
	box     *allocation
	filled  int // words
	pending []*result
}

// forgetResults is for bytes that are about to be written.
func (s span) forgetResults() {
	for _, r := range s.results {
		r.stale = r.stale || s.overlaps(r.x) || s.overlaps(r.y)
	}
	s.results = slices.DeleteFunc(s.results, func(r *result) bool { return r.stale })
}

func (a *allocation) remember(r *result) {
	if len(a.results) == mostRemembered {
		a.results[0].stale = true
		a.results = slices.Delete(a.results, 0, 1)
	}
	a.results, r.stale = append(a.results, r), r.stale || a.lent
}

// known returns the result, or nil if there is none that still holds.
func (q question) known() *result {
	if i := slices.IndexFunc(q.x.results, func(r *result) bool { return r.question == q && !r.stale }); i >= 0 {
		return q.x.results[i]
	}
	return nil
}

// ask returns the result for a question. If that is new, compute sets its n elements.
func (d *device) ask(q question, dtype kernels.DType, n int, compute func(slot kernels.Vec)) *result {
	if r := q.known(); r != nil {
		return r
	}
	words := ceilDiv(n*dtype.Size(), word)
	if d.filled+words > mailboxSize {
		d.fetch()
	}
	r := &result{question: q, slot: d.box.elements(dtype, d.filled*word, n)}
	d.filled, d.pending = d.filled+words, append(d.pending, r)
	compute(r.slot)
	q.x.remember(r)
	if q.y.allocation != nil && q.y.allocation != q.x.allocation {
		q.y.remember(r)
	}
	return r
}

// fetch waits for every pending result. After a failure they mean nothing.
func (d *device) fetch() {
	words := make([]float64, d.filled)
	d.read(kernels.Host(words), d.box.elements(kernels.Float64, 0, d.filled))
	for _, r := range d.pending {
		r.value = hostView(words[d.spanOf(r.slot).from/word:], r.slot.DType(), r.slot.Len())
	}
	clear(d.pending)
	d.filled, d.pending = 0, d.pending[:0]
}

func (d *device) collect(r *result) kernels.Vec {
	if r.value.Len() == 0 {
		d.fetch()
	}
	return r.value
}

func (d *device) isSmall(v kernels.Vec) bool {
	return v.Len() > 0 && v.Len()*v.DType().Size() <= largestResult*word
}

// comesByMail reports whether a copy of v was announced, or can bring other results with it.
func (d *device) comesByMail(v kernels.Vec) bool {
	return d.isSmall(v) && (len(d.pending) > 0 || question{x: d.spanOf(v), dtype: v.DType()}.known() != nil)
}

func (d *device) contents(v kernels.Vec) *result {
	return d.ask(question{x: d.spanOf(v), dtype: v.DType()}, v.DType(), v.Len(), func(slot kernels.Vec) { d.move(slot, v) })
}

// dot asks for (scale·x)ᵀ(scale·y). It returns nil if they are empty.
func (d *device) dot(x, y kernels.Vec, scale float64) *result {
	if exactly(y, x.DType(), x.Len()).Len() == 0 {
		return nil
	}
	q := question{x: d.spanOf(x), y: d.spanOf(y), dtype: x.DType(), scale: scale}
	return d.ask(q, kernels.Float64, 1, func(slot kernels.Vec) {
		if q.x != q.y || !d.sweepSquares(slot, x) {
			d.reduceRows(kernels.Add, slot, x, y, scale)
		}
	})
}

// number returns the value of a dot product, or NaN after a failure.
func (d *device) number(r *result) float64 {
	if r == nil {
		return 0
	}
	value := d.collect(r)
	if d.err != nil {
		return math.NaN()
	}
	return numeric.Elements[float64](value)[0]
}

func (d *device) Dot(x, y kernels.Vec) float64 {
	d.enter()
	defer d.leave()
	return d.number(d.dot(x, y, 1))
}

func (d *device) Norm(x kernels.Vec) float64 {
	d.enter()
	defer d.leave()
	return numeric.Norm(x.DType(), func(scale float64) float64 { return d.number(d.dot(x, x, scale)) })
}

func (d *device) ExpectDot(x, y kernels.Vec) func() float64 {
	d.enter()
	defer d.leave()
	r := d.dot(x, y, 1)
	return func() float64 {
		d.enter()
		defer d.leave()
		return d.number(r)
	}
}

func (d *device) ExpectCopy(v kernels.Vec) {
	d.enter()
	defer d.leave()
	if d.isSmall(v) {
		d.contents(v)
	}
}
