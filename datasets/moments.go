package datasets

import "math"

// moments is Welford's running mean and variance, in units of the largest value so that no square
// overflows. Its products are unfused, so that every machine gives the same bits.
type moments struct{ n, unit, centre, squares float64 }

func (m *moments) add(v float64) {
	if size := math.Abs(v); size > m.unit {
		shrink := m.unit / size
		m.unit, m.centre, m.squares = size, m.centre*shrink, m.squares*shrink*shrink
	}
	if v != 0 {
		v /= m.unit
	}
	m.n++
	before := v - m.centre
	m.centre += before / m.n
	m.squares += float64(before * (v - m.centre))
}

func (m *moments) mean() float64 { return m.centre * m.unit }

// constant reports whether the values differ only by rounding.
func (m *moments) constant() bool { return !(m.squares/m.n > 1e-24) || m.unit < 1e-300 }

// deviation is never 0.
func (m *moments) deviation() float64 {
	if m.constant() {
		return max(1, m.unit)
	}
	return m.unit * math.Sqrt(m.squares/m.n)
}

// standard returns (v - mean) / deviation, without overflow.
func standard(v, mean, deviation float64) float64 { return v/deviation - mean/deviation }
