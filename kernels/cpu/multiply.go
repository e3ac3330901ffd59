package cpu

import "github.com/curvopt/curvopt/kernels/cpu/internal/simd"

// Block sizes. A blockDepth×blockCols block of B is packed to stay in the L2
// cache while blockRows rows of A at a time pass over it.
const (
	blockDepth = 256
	blockRows  = 8 * simd.TileRows
	blockCols  = 256
	// nearSpan is the most elements that a block of a transposed A may be spread
	// over and still be read without packing.
	nearSpan = 80 << 10
)

func (k *typed[T]) panelWidth() int { return len(k.Tiles) * k.Lanes }

// multiply computes a·b into r on one thread.
func (k *typed[T]) multiply(r result[T], a, b matrix[T]) {
	width, slabs := k.panelWidth(), cut{a.cols, 1, ceilDiv(a.cols, blockDepth)}
	depth := ceilDiv(a.cols, slabs.parts)
	sizeB := depth * ceilDiv(min(b.cols, blockCols), width) * width
	work := k.scratch.borrow(sizeB + blockRows*(k.Lanes+depth))
	defer k.scratch.giveBack(work)
	packedB, edge, packedA := work[:sizeB], work[sizeB:][:blockRows*k.Lanes], work[sizeB+blockRows*k.Lanes:]

	// Packing B does not pay if it is compact already, or would be read only once.
	inPlace := b.cs == 1 && (b.cols%k.Lanes == 0 || k.Edge != nil) && (b.rs <= width || a.rows <= simd.TileRows)
	height, far := blockRows, a.rs == 1 && a.cs*depth > nearSpan
	if inPlace && b.cols <= width && !far {
		height = a.rows
	}
	for j := 0; j < b.cols; j += blockCols {
		for s := range slabs.parts {
			from, to := slabs.part(s)
			block, out := b.rowRange(from, to).colRange(j, min(j+blockCols, b.cols)), r.at(0, j).slab(s == 0, to == a.cols)
			if !inPlace {
				k.packPanels(packedB, block)
			}
			for i := 0; i < r.rowsNeeded(a.rows, j+block.cols); i += height {
				rows := a.rowRange(i, min(i+height, a.rows)).colRange(from, to)
				if far {
					// Far-apart columns would each cost a cache and TLB miss in every tile.
					rows = k.pack(packedA, rows.transposed(), blockRows).transposed()
				}
				for p := 0; p < block.cols; p += width {
					panel := block.colRange(p, min(p+width, block.cols))
					if !inPlace {
						panel.data, panel.rs = packedB[p*block.rows:], k.padded(panel.cols)
					}
					if needed := r.rowsNeeded(i+rows.rows, j+p+panel.cols) - i; needed > 0 {
						k.multiplyPanel(out.at(i, p), rows.rowRange(0, needed), panel, edge)
					}
				}
			}
		}
	}
}

// multiplyInPlace multiplies runs of a by b, whose width is whole registers, and packs neither.
func (k *typed[T]) multiplyInPlace(r result[T], a, b matrix[T], runs, jump int) {
	for col, width := 0, k.panelWidth(); col < b.cols; col += width {
		panel := b.colRange(col, min(col+width, b.cols))
		r.at(0, col).tileRuns(k.Tiles[panel.cols/k.Lanes-1], a, panel, runs, jump)
	}
}

func (k *typed[T]) padded(cols int) int { return ceilDiv(cols, k.Lanes) * k.Lanes }

// packPanels stores b as consecutive panels, each a whole number of lanes wide.
func (k *typed[T]) packPanels(dst []T, b matrix[T]) {
	for j, width := 0, k.panelWidth(); j < b.cols; j += width {
		panel := b.colRange(j, min(j+width, b.cols))
		stride := k.padded(panel.cols)
		if stride != panel.cols && k.Edge == nil {
			clear(dst[j*b.rows:][:stride*b.rows])
		}
		k.pack(dst[j*b.rows:], panel, stride)
	}
}

// multiplyPanel sends columns that do not fill a register through edge, if no loop can mask them.
func (k *typed[T]) multiplyPanel(r result[T], a, panel matrix[T], edge []T) {
	registers := panel.cols / k.Lanes
	if registers > 0 {
		r.tile(k.Tiles[registers-1], a, panel)
	}
	if done := registers * k.Lanes; done < panel.cols {
		panel.data = panel.data[done:]
		if e := r.at(0, done); k.Edge != nil {
			k.Edge(a.rows, a.cols, 1, a.data, a.rs, a.cs, 0, panel.data, panel.rs, e.c, e.stride, e.alpha, e.beta, e.add, e.bias, e.mask, e.rectify, panel.cols-done)
			return
		}
		result[T]{c: edge, stride: k.Lanes, alpha: 1}.tile(k.Tiles[0], a, panel)
		r.at(0, done).store(matrix[T]{data: edge, rows: a.rows, cols: panel.cols - done, rs: k.Lanes, cs: 1})
	}
}

// multiplySparse is multiply for an a that is mostly zeros. It leaves out last
// columns that are too few for its tiles, and returns how many it did.
func (k *typed[T]) multiplySparse(r result[T], a, b matrix[T]) (done int) {
	// Slabs this thin keep their panel of b in the L1 cache. The last one takes
	// the remainder too.
	const thin, depth = simd.SparseRun, 2 * simd.SparseRun
	slabs := a.cols / thin
	work := k.scratch.borrow(depth * (8*k.Lanes + blockRows))
	defer k.scratch.giveBack(work)
	packedB, packedA := work[:depth*8*k.Lanes], work[depth*8*k.Lanes:]

	for wide := 1; wide >= 0; wide-- {
		for width := 4 << wide * k.Lanes; done+width <= b.cols; done += width {
			for s := range slabs {
				from, to := s*thin, (s+1)*thin
				if s == slabs-1 {
					to = a.cols
				}
				panel, out := b.rowRange(from, to).colRange(done, done+width), r.at(0, done).slab(s == 0, to == a.cols)
				if panel.cs != 1 || panel.rs != width {
					panel = k.pack(packedB, panel, width)
				}
				for i := 0; i < a.rows; i += blockRows {
					rows := a.rowRange(i, min(i+blockRows, a.rows)).colRange(from, to)
					if rows.cs != 1 {
						rows = k.pack(packedA, rows, k.padded(rows.cols))
					}
					out.at(i, 0).tile(k.SparseTiles[wide], rows, panel)
				}
			}
		}
	}
	return done
}
