package models

import (
	"cmp"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

func (b *builder) linear() { b.fit(b.dense(b.X, b.config.outputs(), 0)) }

func (b *builder) logistic() { b.Cost = G.Must(G.Mean(G.Must(G.Softplus(b.wrongness())))) }

// leastSquares uses that |y - sigmoid(z)| is the sigmoid of the wrongness.
func (b *builder) leastSquares() {
	b.Outputs = G.Must(G.Sigmoid(b.wrongness()))
	b.Cost, b.squared = G.Must(G.Mean(square(b.Outputs))), true
}

// wrongness returns the linear score z of class 1, negated in that class's rows.
func (b *builder) wrongness() *G.Node {
	if b.config.Classes != 2 {
		refuse("needs two classes, not %d: use softmax", b.config.Classes)
	}
	z := b.dense(b.X, 1, 0)
	b.Outputs, b.Logits = z, G.Must(G.Mul(z, b.array("classes", func(i int) float64 { return float64(i) }, 1, 2)))
	return G.Must(G.HadamardProd(z, G.Must(G.Mul(b.labels(), b.array("signs", func(i int) float64 { return float64(1 - 2*i) }, 2, 1)))))
}

// factors is the rank k of a factorisation.
const factors = 50

func (b *builder) factorisation(masked bool) {
	if b.config.Ratings > 0 {
		b.singleRatings()
		return
	}
	u, v := b.param("u", 0.1, cmp.Or(b.config.Users, b.config.Rows), factors), b.param("v", 0.1, factors, b.X.Shape()[1])
	b.Outputs = G.Must(G.Mul(G.Must(G.ByIndices(u, b.Y, 0)), v))
	errors := G.Must(G.Sub(b.Outputs, b.X))
	if masked {
		errors = G.Must(G.HadamardProd(errors, G.Must(G.Sign(b.X))))
	}
	b.Cost = G.Must(G.Mean(G.Must(G.Sum(square(errors), 1))))
}

// singleRatings has the masked model's parameters and cost, with a row for each rating.
func (b *builder) singleRatings() {
	c := b.config
	u, v := b.param("u", 0.1, c.Users, factors), b.param("v", 0.1, factors, c.Items)
	lookUp := func(table *G.Node, column int) *G.Node {
		indices := G.Must(G.Reshape(G.Must(G.Slice(b.Y, nil, G.S(column))), tensor.Shape{c.Rows}))
		return G.Must(G.ByIndices(table, indices, 0))
	}
	b.Outputs = G.Must(G.Sum(G.Must(G.HadamardProd(lookUp(u, 0), lookUp(G.Must(G.Transpose(v)), 1))), 1))
	errors := G.Must(G.Sub(b.Outputs, G.Must(G.Reshape(b.X, tensor.Shape{c.Rows}))))
	b.Cost = b.times(float64(c.Ratings)/float64(c.Users), G.Must(G.Mean(square(errors))))
}
