package simd

import (
	"math"
	"math/bits"

	"github.com/curvopt/curvopt/kernels"
)

// NormalBlock is how many normal numbers are made together: four from each of
// 16 consecutive counters, stored as four runs of 16.
const NormalBlock = 64

// Position is the start of a block in a stream. The assembly knows its layout.
type Position struct {
	counter [4]uint32
	keys    [7][2]uint32
}

// Seek moves p to the given block of one row of a stream's matrix.
func (p *Position) Seek(s kernels.Stream, row, block int) {
	p.counter = [4]uint32{uint32(16 * block), uint32(row), uint32(s.Step), uint32(s.Step >> 32)}
	key := [2]uint32{uint32(s.Seed), uint32(s.Seed >> 32)}
	for round := range p.keys {
		p.keys[round] = key
		key[0] += 0x9E3779B9
		key[1] += 0xBB67AE85
	}
}

func normals(dst []float32, at *Position) {
	counter := at.counter
	for ; len(dst) > 0; dst = dst[NormalBlock:] {
		for lane := range 16 {
			w := philox(counter, &at.keys)
			dst[lane], dst[16+lane] = boxMuller(w[0], w[1])
			dst[32+lane], dst[48+lane] = boxMuller(w[2], w[3])
			counter[0]++
		}
	}
}

// philox is Philox4x32-7, from "Parallel Random Numbers: As Easy as 1, 2, 3",
// where seven rounds are shown to pass the BigCrush tests.
func philox(c [4]uint32, keys *[7][2]uint32) [4]uint32 {
	c0, c1, c2, c3 := c[0], c[1], c[2], c[3]
	for _, key := range keys {
		hi0, lo0 := bits.Mul32(0xD2511F53, c0)
		hi1, lo1 := bits.Mul32(0xCD9E8D57, c2)
		c0, c1, c2, c3 = hi1^c1^key[0], lo1, hi0^c3^key[1], lo0
	}
	return [4]uint32{c0, c1, c2, c3}
}

// Chebyshev interpolants, in x², of -4·atanh(x)/x for |x| ≤ 3-2√2, and of
// sin(πx/2)/x and cos(πx/2) for |x| ≤ 1.
var (
	logSeries = []float32{-4, -1.33333635, -0.799497008, -0.598487794}
	sinSeries = []float32{1.57079637, -0.645963788, 0.0796899199, -0.00467414362, 0.000151671702}
	cosSeries = []float32{0.99999994, -1.23369825, 0.253650665, -0.0208105147, 0.000858134474}
)

// boxMuller turns two random words into two normal numbers. It uses only
// correctly rounded float32 operations, so that every implementation can give
// the same bits.
func boxMuller(u, v uint32) (float32, float32) {
	// The radius is √(-2 ln U) for U = (u/2 | 1)/2³¹. Write U = 2ᵉ·m with m
	// within a factor √2 of 1; then ln m = 2 atanh((m-1)/(m+1)).
	const rootHalf = 0x3F3504F3
	word := math.Float32bits(float32(int32(u>>1|1)) * 0x1p-31)
	e := int32(word-rootHalf) >> 23
	m := math.Float32frombits(word - uint32(e)<<23)
	t := (m - 1) / (m + 1)
	radius := float32(math.Sqrt(float64(fma(t, horner(t*t, logSeries), float32(e)*(-2*math.Ln2)))))

	// v gives an angle within π/2 of 0, and its lowest bit reflects it.
	x := float32(int32(v)) * 0x1p-31
	sin, cos := x*horner(x*x, sinSeries), horner(x*x, cosSeries)
	return radius * math.Float32frombits(math.Float32bits(cos)^v<<31), radius * sin
}

func horner(x float32, series []float32) float32 {
	p := series[len(series)-1]
	for i := len(series) - 2; i >= 0; i-- {
		p = fma(p, x, series[i])
	}
	return p
}

// fma returns a·b + c, rounded once. The product is exact in float64. Rounding
// the sum twice differs only if the first rounding makes a tie.
func fma(a, b, c float32) float32 {
	product := float64(a) * float64(b)
	sum := product + float64(c)
	if math.Float64bits(sum)<<35 == 1<<63 {
		part := sum - product
		if lost := (product - (sum - part)) + (float64(c) - part); lost != 0 {
			sum = math.Nextafter(sum, math.Copysign(math.Inf(1), lost))
		}
	}
	return float32(sum)
}
