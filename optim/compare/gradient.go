package compare

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
)

// maxGradient is the most variables for a gradient. Each of its n·log n queries is
// two points of n numbers.
const maxGradient = 10_000

// Preference reports whether the function falls along v at x, with one query. That
// compares the points a distance h either side, which the resolution sets. So it is
// right if the slope exceeds ρh²/6, where ρ is the Hessian's Lipschitz constant, and
// the function's own error over h.
func (o *Oracle) Preference(x, v []float64) (bool, error) {
	if err := checkDirection(x, v); err != nil {
		return false, err
	}
	h := o.options.Resolution * scale(x) / floats.Norm(v, 2)
	return o.along(x, v, h, -h)
}

func checkDirection(x, v []float64) error {
	err := cmp.Or(checkPoint("the point", x, maxGradient), checkPoint("the direction", v, maxGradient))
	if err == nil && (len(v) != len(x) || floats.Norm(v, 2) == 0) {
		err = errors.New("compare: the direction is zero, or has another length than the point")
	}
	return err
}

func checkAccuracy(accuracy float64) error {
	if !(accuracy > 0 && accuracy < 1) {
		return fmt.Errorf("compare: the accuracy is %v, not between 0 and 1", accuracy)
	}
	return nil
}

// Gradient returns a unit vector within accuracy of the gradient's direction, in
// 2n - 1 + (n - 1)·⌈log₂(√n/accuracy)⌉ queries. That holds while accuracy·‖g‖/n is
// above the least slope that [Oracle.Preference] sees. At a stationary point the
// result means nothing. n may be up to 10,000.
func (o *Oracle) Gradient(x []float64, accuracy float64) ([]float64, error) {
	if err := cmp.Or(checkPoint("the point", x, maxGradient), checkAccuracy(accuracy)); err != nil {
		return nil, err
	}
	return o.gradient(x, accuracy)
}

func (o *Oracle) gradient(x []float64, accuracy float64) ([]float64, error) {
	if o.quantum {
		return o.quantumGradient(x, accuracy, 0) // in stages, which fail far less often
	}
	h := o.options.Resolution * scale(x)
	return direction(len(x), accuracy, func(i int, a float64, j int, b float64) (bool, error) {
		o.a, o.b = append(o.a[:0], x...), append(o.b[:0], x...)
		o.a[i], o.b[i] = o.a[i]-h*a, o.b[i]+h*a
		o.a[j], o.b[j] = o.a[j]-h*b, o.b[j]+h*b
		return o.ask()
	})
}

// direction finds a vector's signs, its largest element, and by bisection the ratio
// of each other one to that. rises reports whether a·g[i] + b·g[j] is positive.
func direction(n int, accuracy float64, rises func(i int, a float64, j int, b float64) (bool, error)) ([]float64, error) {
	g, top := make([]float64, n), 0
	for i := range g {
		up, err := rises(i, 1, i, 0)
		g[i] = -1
		if up {
			g[i] = 1
		}
		if err == nil && i > 0 {
			up, err = rises(i, g[i], top, -g[top])
			if up {
				top = i
			}
		}
		if err != nil {
			return nil, err
		}
	}
	bits := min(52, int(math.Ceil(math.Log2(math.Sqrt(float64(n))/accuracy))))
	for i := range g {
		if i == top {
			continue
		}
		ratio, width := 0.5, 0.25
		for range bits {
			above, err := rises(i, g[i], top, -ratio*g[top])
			if err != nil {
				return nil, err
			}
			if above {
				ratio += width
			} else {
				ratio -= width
			}
			width /= 2
		}
		g[i] *= ratio
	}
	normalize(g)
	return g, nil
}
