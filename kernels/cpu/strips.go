package cpu

import "github.com/curvopt/curvopt/kernels"

// transformed is, for each of Winograd's planes, a matrix with a row for each tile of a block.
type transformed[T kernels.Float] struct {
	data         []T
	plane, width int // the strides of a plane and of a tile
}

func (t transformed[T]) at(plane, tile int) []T { return t.data[plane*t.plane+tile*t.width:] }

func (t transformed[T]) matrix(plane, tiles int) matrix[T] {
	return matrix[T]{data: t.at(plane, 0), rows: tiles, cols: t.width, rs: t.width, cs: 1}
}

// block is one thread's room for some strips.
type block[T kernels.Float] struct {
	strips          int
	inputs, outputs transformed[T]
	// Each of these has six lines. inputLines and outputLines are transformed down their columns, and
	// edge is for a strip that reaches outside its image.
	inputLines, outputLines, edge []T
	memory                        []T
}

func (j *winogradJob[T]) newBlock(strips int) block[T] {
	// The odd cache line keeps a tile's planes out of each other's cache sets.
	plane := func(width int) int {
		return strips*j.across*width/(2*cacheLine)*(2*cacheLine) + 2*cacheLine + cacheLine/4
	}
	in, out := plane(j.w.Channels), plane(j.other.cols)
	lines := points * (tileSide*j.across + 2) * max(j.w.Channels, j.other.cols)
	memory := j.k.scratch.borrow(planes*(in+out) + 3*lines)
	b := block[T]{strips: strips, memory: memory, inputLines: memory[:lines], outputLines: memory[lines:][:lines], edge: memory[2*lines:][:lines]}
	b.inputs = transformed[T]{data: memory[3*lines:], plane: in, width: j.w.Channels}
	b.outputs = transformed[T]{data: memory[3*lines+planes*in:], plane: out, width: j.other.cols}
	clear(b.inputLines) // its padding stays 0
	return b
}

// lines returns count lines of an image from the line top on, with zeros for those outside it.
func (b *block[T]) lines(image []T, line, top, count int) []T {
	if top >= 0 && (top+count)*line <= len(image) {
		return image[top*line:]
	}
	from, to := max(0, top), min(top+count, len(image)/line)
	clear(b.edge[:(from-top)*line])
	copy(b.edge[(from-top)*line:], image[from*line:to*line])
	clear(b.edge[(to-top)*line : count*line])
	return b.edge
}

// transformInput fills the place s of a block from a strip's patches.
func (j *winogradJob[T]) transformInput(b *block[T], s, strip int) {
	w, input, c := &j.w, j.k.Winograd.Input, j.w.Channels
	line, padded := w.X.In*c, (tileSide*j.across+2)*c
	src := b.lines(j.x[strip/j.down*w.Y.In*line:][:w.Y.In*line], line, strip%j.down*tileSide-w.Y.Pad, points)
	input(b.inputLines[w.X.Pad*c:], src, padded, line, line, 1, 0, 0)
	for i := range points {
		input(b.inputs.at(i*points, s*j.across), b.inputLines[i*padded:], b.inputs.plane, c, c, j.across, c, tileSide*c)
	}
}

// transformGradient is the transpose of transformOutput, with no epilogue.
func (j *winogradJob[T]) transformGradient(b *block[T], s, strip int) {
	w, gradient, c := &j.w, j.k.Winograd.Gradient, j.other.cols
	line, padded := w.X.Out*c, tileSide*j.across*c
	src := b.lines(j.other.data[strip/j.down*w.Y.Out*line:][:w.Y.Out*line], line, strip%j.down*tileSide, tileSide)
	gradient(b.outputLines, src, padded, line, line, 1, 0, 0)
	for i := range points {
		clear(b.outputLines[i*padded+line : (i+1)*padded])
		gradient(b.outputs.at(i*points, s*j.across), b.outputLines[i*padded:], b.outputs.plane, c, c, j.across, c, tileSide*c)
	}
}

// transformOutput writes a strip of the result from the place s of a block.
func (j *winogradJob[T]) transformOutput(b *block[T], s, strip int) {
	w, output, c := &j.w, j.k.Winograd.Output, j.other.cols
	line, padded, top := w.X.Out*c, tileSide*j.across*c, strip%j.down*tileSide
	for i := range points {
		output(b.outputLines[i*padded:], b.outputs.at(i*points, s*j.across), c, b.outputs.plane, c, j.across, tileSide*c, c)
	}
	r := j.r.at((strip/j.down*w.Y.Out+top)*w.X.Out, 0)
	r.c = r.c[:min(tileSide, w.Y.Out-top)*line]
	if len(r.c) == tileSide*line {
		output(r.c, b.outputLines, line, padded, line, 1, 0, 0)
	} else {
		output(b.edge, b.outputLines, line, padded, line, 1, 0, 0)
		copy(r.c, b.edge)
	}
	j.k.finish(r)
}

// finish applies an epilogue to the sums in r.c, which are whole rows with no gaps.
func (k *typed[T]) finish(r result[T]) {
	if len(r.add) > 0 {
		k.Ops[kernels.Add](r.c, r.c, r.add)
	}
	for at := 0; len(r.bias) > 0 && at < len(r.c); at += r.stride {
		k.Ops[kernels.Add](r.c[at:][:r.stride], r.c[at:], r.bias)
	}
	if r.rectify {
		k.Ops[kernels.Rectify](r.c, r.c, nil)
	}
	if len(r.mask) > 0 {
		k.Ops[kernels.Mask](r.c, r.c, r.mask)
	}
}
