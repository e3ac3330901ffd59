// Package recipe holds the numbers in the algorithms that the amd64 and arm64
// generators both emit.
package recipe

import "math"

// Format is what the exponential needs to know about an element type.
type Format struct {
	Mantissa int     // stored bits
	Bias     float64 // of the exponent
	Degree   int     // at which the series' tail is below half an ulp
	Ln2High  float64 // ln 2, cut short so that multiples of it are exact
	Ln2Low   float64 // the rest of ln 2
	Limit    float64 // beyond ±Limit the result is 0 or +Inf
}

// FormatOf returns the format whose elements have size bytes.
func FormatOf(size int) Format {
	if size == 4 {
		const high = 0x1.62ep-1
		return Format{Mantissa: 23, Bias: 127, Degree: 7, Ln2High: high, Ln2Low: math.Ln2 - high, Limit: 105}
	}
	const high = 0x1.62e42feep-1
	return Format{Mantissa: 52, Bias: 1023, Degree: 13, Ln2High: high, Ln2Low: math.Ln2 - high, Limit: 750}
}

// Rounder is a number so large that adding it rounds to an integer, which then
// lies in the low bits of the sum.
func (f Format) Rounder() float64 { return math.Ldexp(1.5, f.Mantissa) }

// TanhLimit is a magnitude at which tanh has reached 1 in both precisions.
const TanhLimit = 20

// In float32, erf(x) is tanh(x·P(x²)), where P is ErfSeries from the constant term up. It is a minimax fit
// to the relative error of erf, which has reached 1 by ErfLimit.
const ErfLimit = 4.2

var ErfSeries = []float64{1.12837923, 0.102769054, -0.000191831889, -0.000619783765, 8.76370177e-05, -5.66842846e-06, 1.41849682e-07}

// The multipliers of Philox, and the bits of √½ in float32.
const (
	Philox0, Philox1 = 0xD2511F53, 0xCD9E8D57
	RootHalf         = 0x3F3504F3
)

// The series of simd's boxMuller, from the constant term up.
var (
	LogSeries = []float64{-4, -1.33333635, -0.799497008, -0.598487794}
	SinSeries = []float64{1.57079637, -0.645963788, 0.0796899199, -0.00467414362, 0.000151671702}
	CosSeries = []float64{0.99999994, -1.23369825, 0.253650665, -0.0208105147, 0.000858134474}
)
