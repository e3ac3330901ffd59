package main

import "math"

// exact is the Cole-Hopf solution: a weighted mean of the first wave, -sin(πy), over y = x - √(4νt)·z.
// The weights are smooth and vanish beyond |z| = 12, so the trapezoidal rule gives every digit.
func exact(x, t float64) float64 {
	const reach, spacing = 12, 0.1
	var sum, total float64
	for z := float64(-reach); z <= reach; z += spacing {
		sine, cosine := math.Sincos(math.Pi * (x - math.Sqrt(4*nu*t)*z))
		weight := math.Exp(-z*z - cosine/(2*math.Pi*nu))
		sum, total = sum-weight*sine, total+weight
	}
	return sum / total
}
