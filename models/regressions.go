package models

import (
	"cmp"

	G "gorgonia.org/gorgonia"
)

func (b *builder) softmax() { b.crossEntropy(b.dense(b.X, b.config.Classes, 0), b.Y) }

func (b *builder) logistic() { b.Cost = G.Must(G.Mean(G.Must(G.Softplus(b.wrongness())))) }

// leastSquares uses that |y - sigmoid(z)| is the sigmoid of the wrongness.
func (b *builder) leastSquares() {
	b.Outputs = G.Must(G.Sigmoid(b.wrongness()))
	b.Cost = G.Must(G.Mean(square(b.Outputs)))
}

// wrongness returns the linear score z of class 1, negated in that class's rows.
func (b *builder) wrongness() *G.Node {
	if b.config.Classes != 2 {
		refuse("needs two classes, not %d: use softmax", b.config.Classes)
	}
	z := b.dense(b.X, 1, 0)
	b.Outputs, b.Logits = z, G.Must(G.Mul(z, b.array("classes", func(i int) float64 { return float64(i) }, 1, 2)))
	return G.Must(G.HadamardProd(z, G.Must(G.Mul(b.Y, b.array("signs", func(i int) float64 { return float64(1 - 2*i) }, 2, 1)))))
}

// factors is the rank k of a factorisation.
const factors = 50

func (b *builder) factorisation(masked bool) {
	u, v := b.param("u", 0.1, cmp.Or(b.config.Users, b.config.Rows), factors), b.param("v", 0.1, factors, b.X.Shape()[1])
	b.Outputs = G.Must(G.Mul(G.Must(G.ByIndices(u, b.Y, 0)), v))
	errors := G.Must(G.Sub(b.Outputs, b.X))
	if masked {
		errors = G.Must(G.HadamardProd(errors, G.Must(G.Sign(b.X))))
	}
	b.Cost = G.Must(G.Mean(G.Must(G.Sum(square(errors), 1))))
}
