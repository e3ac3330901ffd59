package cpu

import (
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu/internal/simd"
)

// Block sizes. A blockDepth×blockCols block of B is packed to stay in the L2
// cache while blockRows rows of A at a time pass over it.
const (
	blockDepth = 256
	blockRows  = 8 * simd.TileRows
	blockCols  = 256
	// packedBand is how many rows of B are packed at a time, so that they are read nearly in order.
	packedBand = 16
	// nearSpan is the most elements that a block of a transposed A may be spread
	// over and still be read without packing.
	nearSpan = 256 << 10
	// A B that is spread over smallSpan elements stays in the L1 cache without packing. Up to briefSpan, packing
	// takes longer than one block of rows gains from it.
	smallSpan, briefSpan = 4 << 10, 32 << 10
)

func (k *typed[T]) panelWidth() int { return len(k.Tiles) * k.Lanes }

// panels is a right operand as the tiles read it: column j of row i is at data[j/width*apart + i*rs + j%width].
// If it is packed, a last panel that is narrower has rows only as long as its registers.
type panels[T kernels.Float] struct {
	data            []T
	cols, rs, apart int
	packed          bool
}

// multiply computes a·b into r on one thread.
func (k *typed[T]) multiply(r result[T], a, b matrix[T]) {
	if a.cols <= blockDepth && !r.upper && k.readsInPlace(a.rows, &b) && !a.farApart(a.cols) {
		k.multiplyRows(&r, &a, k.unpacked(&b), nil)
	} else {
		k.multiplyBlocks(&r, &a, &b)
	}
}

func (k *typed[T]) multiplyBlocks(r *result[T], a, b *matrix[T]) {
	width, slabs := k.panelWidth(), cut{a.cols, 1, ceilDiv(a.cols, blockDepth)}
	depth := ceilDiv(a.cols, slabs.parts)
	sizeB := depth * ceilDiv(min(b.cols, blockCols), width) * width
	work := k.scratch.borrow(sizeB + blockRows*(k.Lanes+depth))
	defer k.scratch.giveBack(work)
	packedB, edge, packedA := work[:sizeB], work[sizeB:][:blockRows*k.Lanes], work[sizeB+blockRows*k.Lanes:]

	inPlace, far := k.readsInPlace(a.rows, b), a.farApart(depth)
	for j := 0; j < b.cols; j += blockCols {
		for s := range slabs.parts {
			from, to := slabs.part(s)
			block, out := b.rowRange(from, to).colRange(j, min(j+blockCols, b.cols)), r.at(0, j).slab(s == 0, to == a.cols)
			right := k.unpacked(&block)
			if !inPlace {
				right = k.packPanels(packedB, &block)
			}
			for i := 0; i < r.rowsNeeded(a.rows, j+block.cols); i += blockRows {
				rows, part := a.rowRange(i, min(i+blockRows, a.rows)).colRange(from, to), out.at(i, 0)
				if far {
					rows = k.pack(packedA, rows.transposed(), blockRows).transposed()
				}
				part.lead += j - i
				k.multiplyRows(&part, &rows, right, edge)
			}
		}
	}
}

// readsInPlace reports whether packing b would not pay: it is compact already, or too few rows read it.
func (k *typed[T]) readsInPlace(rows int, b *matrix[T]) bool {
	span := b.rows * b.rs
	return b.cs == 1 && (b.cols%k.Lanes == 0 || k.Edge != nil) &&
		(b.rs <= k.panelWidth() || rows <= simd.TileRows || span <= smallSpan || rows <= blockRows && span <= briefSpan)
}

// farApart reports whether each of so many columns would cost a cache and TLB miss in every tile.
func (m *matrix[T]) farApart(columns int) bool { return m.rs == 1 && m.cs*columns > nearSpan }

func (k *typed[T]) unpacked(b *matrix[T]) panels[T] {
	return panels[T]{data: b.data, cols: b.cols, rs: b.rs, apart: k.panelWidth()}
}

// packPanels stores b as consecutive panels, each a whole number of lanes wide.
func (k *typed[T]) packPanels(dst []T, b *matrix[T]) panels[T] {
	width, band := k.panelWidth(), b.rows
	if b.cs == 1 {
		band = packedBand
	}
	if b.cols%k.Lanes != 0 && k.Edge == nil {
		clear(dst[b.cols/width*width*b.rows : k.padded(b.cols)*b.rows])
	}
	for i := 0; i < b.rows; i += band {
		for j := 0; j < b.cols; j += width {
			panel := matrix[T]{data: b.data[i*b.rs+j*b.cs:], rows: min(band, b.rows-i), cols: min(width, b.cols-j), rs: b.rs, cs: b.cs}
			stride := k.padded(panel.cols)
			k.pack(dst[j*b.rows+i*stride:], panel, stride)
		}
	}
	return panels[T]{data: dst, cols: b.cols, rs: width, apart: width * b.rows, packed: true}
}

func (k *typed[T]) padded(cols int) int { return (cols + k.Lanes - 1) &^ (k.Lanes - 1) }

// multiplyRows takes a over each of b's panels. Columns that do not fill a register go through edge, if no
// loop can mask them.
func (k *typed[T]) multiplyRows(r *result[T], a *matrix[T], b panels[T], edge []T) {
	width := k.panelWidth()
	for j, at := 0, 0; j < b.cols; j, at = j+width, at+b.apart {
		cols, rows, data, ldb := min(width, b.cols-j), r.rowsNeeded(a.rows, min(j+width, b.cols)), b.data[at:], b.rs
		if rows <= 0 {
			continue
		}
		if b.packed {
			ldb = k.padded(cols)
		}
		done := cols &^ (k.Lanes - 1)
		if done > 0 {
			r.tileAt(k.Tiles[done/k.Lanes-1], j, rows, a, data, ldb)
		}
		switch rest := cols - done; {
		case rest == 0:
		case done > 0 && len(r.add) == 0:
			// Computing some columns again is faster than a mask.
			r.tileAt(k.Tiles[0], j+cols-k.Lanes, rows, a, data[cols-k.Lanes:], ldb)
		case k.Edge != nil:
			e := r.at(0, j+done)
			k.Edge(rows, a.cols, 1, a.data, a.rs, a.cs, 0, data[done:], ldb, e.c, e.stride, e.alpha, e.beta, e.add, e.bias, e.mask, e.rectify, rest)
		default:
			sums := result[T]{c: edge, stride: k.Lanes, alpha: 1}
			sums.tileAt(k.Tiles[0], 0, rows, a, data[done:], ldb)
			r.at(0, j+done).store(matrix[T]{data: edge, rows: rows, cols: rest, rs: k.Lanes, cs: 1})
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
