package hvp

import (
	"errors"
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Product returns the Hessian of cost in params, at the graph's current values,
// times v. Both v and the result have one value for each of params, of the same
// shape. A parameter that the cost does not use gets zeros; one that is listed
// twice must have the same direction both times.
//
// It compiles the graph on every call. For many products, use [Compile].
func Product(cost *G.Node, params G.Nodes, v []G.Value) ([]G.Value, error) {
	p, err := Compile(cost, params)
	if err != nil && !errors.Is(err, errNoParameters) {
		return nil, err
	}
	if len(v) != len(params) {
		return nil, fmt.Errorf("hvp: %d directions for %d parameters", len(v), len(params))
	}
	results, from, to := make([]G.Value, len(v)), make([]kernels.Vec, len(v)), make([]kernels.Vec, len(v))
	for i, n := range params {
		leaf, err := gorgon.NewLeaf(n)
		if err != nil {
			return nil, fmt.Errorf("hvp: %w", err)
		}
		a, err := leaf.Array(v[i], leaf.Shape)
		if err != nil {
			return nil, fmt.Errorf("hvp: direction %d, for node %s, %w", i, gorgon.Name(n), err)
		}
		from[i] = a.Vec
		if !a.OnHost() {
			return nil, fmt.Errorf("hvp: direction %d is on a device: use Compile with WithDevice", i)
		}
		results[i], to[i] = gorgon.NewValue(leaf.DType, leaf.Shape)
	}
	if p == nil {
		return results, nil
	}
	defer p.Close()
	if err := p.hessianProduct(params, to, from); err != nil {
		return nil, err
	}
	return results, nil
}

// hessianProduct is Product on the elements of each parameter's values.
func (p *Program) hessianProduct(params G.Nodes, to, from []kernels.Vec) error {
	var x, v, hv kernels.Vec
	if err := p.space.Alloc(&x, &v, &hv); err != nil {
		return err
	}
	defer p.space.Free(&x, &v, &hv)
	d, used := p.space.Device, p.Params()
	for i, n := range params {
		if !slices.Contains(used, n) {
			continue
		}
		part := p.part(v, p.engine.graph.Leaf(n))
		first := slices.Index(params, n)
		copied := p.part(hv, p.engine.graph.Leaf(n))
		d.Copy(copied, from[i])
		if !numeric.Finite(d.Norm(copied)) {
			return fmt.Errorf("hvp: direction %d, for node %s, is %w", i, gorgon.Name(n), ErrNotFinite)
		}
		if first == i {
			d.Copy(part, copied)
			continue
		}
		d.Axpby(copied, 1, part, -1, copied)
		if d.Norm(copied) != 0 {
			return fmt.Errorf("hvp: parameters %d and %d are both node %s, but their directions differ", first, i, gorgon.Name(n))
		}
	}

	if err := p.Load(x); err != nil {
		return err
	}
	if _, err := p.Linearize(Hessian, kernels.Vec{}, x, nil); err != nil {
		return err
	}
	if err := p.Product(hv, v); err != nil {
		return err
	}
	if !numeric.Finite(d.Norm(hv)) {
		if err := p.Explain(x, nil); err != nil {
			return err
		}
	}
	for i, n := range params {
		if slices.Contains(used, n) {
			d.Copy(to[i], p.part(hv, p.engine.graph.Leaf(n)))
		}
	}
	return nil
}
