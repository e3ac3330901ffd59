//go:build gpu

package cuda_test

import (
	"slices"
	"strings"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("error %v does not mention %q", err, want)
	}
}

func TestEngine(t *testing.T) {
	d := open(t)
	e := d.Engine()
	a := tensor.New(tensor.Of(tensor.Float64), tensor.WithShape(3, 2), tensor.WithEngine(e))
	check(t, e.Memset(a, 7.0))
	rows, err := a.Slice(G.S(1, 3))
	check(t, err)
	check(t, d.Transfer(rows.(*tensor.Dense), tensor.New(tensor.WithBacking([]float64{1, 2, 3, 4}))))
	host, err := e.Accessible(a)
	check(t, err)
	if got := host.(*tensor.Dense).Float64s(); a.IsNativelyAccessible() || !slices.Equal(got, []float64{7, 7, 1, 2, 3, 4}) {
		t.Errorf("got %v", got)
	}
	expectError(t, d.Transfer(a, tensor.New(tensor.WithBacking([]float64{1, 2}))), "cannot copy")
	_, err = d.Upload(tensor.New(tensor.WithBacking([]int{1, 2})))
	expectError(t, err, "element type int")
}
