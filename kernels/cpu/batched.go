package cpu

import "github.com/curvopt/curvopt/kernels"

// batchedJob runs over the products of a batch.
type batchedJob[T kernels.Float] struct {
	c    []T
	a, b matrix[T]
}

func (k *typed[T]) batched(c kernels.Vec, a, b kernels.Matrix, count int) {
	exactly[T](a.Data, count*a.Rows*a.Cols)
	exactly[T](b.Data, count*a.Cols*b.Cols)
	job := batchedJob[T]{c: exactly[T](c, count*a.Rows*b.Cols), a: checked[T](a), b: checked[T](b)}
	split(k, count, 1, 64+a.Rows*a.Cols*b.Cols/flopsPerElement, job)
}

// run takes small products straight to the tiles, since cutting them into blocks would cost more than they do.
func (j batchedJob[T]) run(k *typed[T], from, to int) {
	r, a, b := result[T]{stride: j.b.cols, alpha: 1}, j.a, j.b
	if a.rows > blockRows || a.cols > blockDepth || b.rows*b.cols > smallSpan {
		for i := from; i < to; i++ {
			j.find(i, &r, &a, &b)
			k.multiply(r, a, b)
		}
		return
	}
	work := k.scratch.borrow(blockRows*k.Lanes + b.rows*k.padded(b.cols))
	defer k.scratch.giveBack(work)
	edge, packed := work[:blockRows*k.Lanes], work[blockRows*k.Lanes:]
	inPlace := k.readsInPlace(a.rows, &b)
	for i := from; i < to; i++ {
		j.find(i, &r, &a, &b)
		right := k.unpacked(&b)
		if !inPlace {
			right = k.packPanels(packed, &b)
		}
		k.multiplyRows(&r, &a, right, edge)
	}
}

// find points the operands at product i.
func (j *batchedJob[T]) find(i int, r *result[T], a, b *matrix[T]) {
	r.c, a.data, b.data = j.c[i*a.rows*b.cols:], j.a.data[i*a.rows*a.cols:], j.b.data[i*b.rows*b.cols:]
}
