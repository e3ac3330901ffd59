package hvp

import "github.com/curvopt/curvopt/kernels"

// InputSquares sets each element of dst to the mean square, over some rows, of the data that its
// parameter's element multiplies. For the product x·w, row i of w gets the mean square of column i of x.
// That gives the units of a layer's inputs, which a gradient does not: it is also small where a class is
// unlikely, or where only a penalty acts.
//
// Data is whatever depends on no parameter. A bias that is added to a product with data gets ones, and any
// other parameter that multiplies no data gets zeros. Where one multiplies both data and other
// values, those count as 1.
func (p *Program) InputSquares(dst kernels.Vec, rows []int) (err error) {
	defer wrap(&err)
	chosen, err := p.choose(rows)
	if err == nil {
		err = p.checkVec("the result", dst, 1)
	}
	if err != nil {
		return err
	}
	keep := 0.0
	for chunk := range chosen.chunks(p.engine.chunk) {
		c, err := p.start(task{inputSquares: true}, kernels.Vec{}, chunk)
		if err == nil {
			err = p.accumulate(dst, keep, float64(chunk.count)/float64(chosen.count), c, c.Once)
		}
		if err != nil {
			return err
		}
		keep = 1
	}
	return p.space.Device.Err()
}
