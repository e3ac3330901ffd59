package cpu

import "github.com/curvopt/curvopt/kernels"

// The last layers of a network have filters that do not fit the L2 cache, and small images. There a filter must
// meet many pixels each time that it is read, and threads share out its columns.
const largeFilter, pixelsAtOnce = 128 << 10, 512

func (j convJob[T]) isLarge() bool { return j.w.Patch()*j.other.cols >= largeFilter }

// patchJob runs over the pixels of a block.
type patchJob[T kernels.Float] struct {
	convJob[T]
	dst   []T
	first int
}

func (j patchJob[T]) run(_ *typed[T], from, to int) {
	j.patches(j.dst[from*j.w.Patch():], j.first+from, j.first+to)
}

// eachBlock passes use the patches of the pixels from first on.
func (j convJob[T]) eachBlock(use func(first int, patches matrix[T])) {
	patch, blocks := j.w.Patch(), cut{j.w.Pixels(), 1, ceilDiv(j.w.Pixels(), pixelsAtOnce)}
	work := j.k.scratch.borrow(ceilDiv(blocks.n, blocks.parts) * patch)
	defer j.k.scratch.giveBack(work)
	for i := range blocks.parts {
		from, to := blocks.part(i)
		split(j.k, to-from, 1, patch, patchJob[T]{j, work, from})
		use(from, matrix[T]{data: work, rows: to - from, cols: patch, rs: patch, cs: 1})
	}
}

func (j convJob[T]) convolveInBlocks() {
	j.eachBlock(func(first int, patches matrix[T]) {
		gemmJob[T]{k: j.k, r: j.r.at(first, 0), a: patches, b: j.other}.runWide()
	})
}

func (j convJob[T]) filterGradientInBlocks(dst []T) {
	r := result[T]{c: dst, stride: j.other.cols, alpha: 1}
	j.eachBlock(func(first int, patches matrix[T]) {
		gemmJob[T]{k: j.k, r: r.slab(first == 0, false), a: patches.transposed(), b: j.other.rowRange(first, first+patches.rows)}.runWide()
	})
}
