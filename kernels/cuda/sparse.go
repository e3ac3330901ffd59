//go:build gpu

package cuda

import (
	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/kernels"
)

type sparseArgs struct {
	dst, a, b   cu.DevicePtr
	rows, width int
}

func (d *device) Sparse(dst, a, b kernels.Vec, width int) {
	d.enter()
	defer d.leave()
	dtype := dst.DType()
	launch(d, "sparse", dtype, threads(dst.Len()), &sparseArgs{
		d.address(dst), d.exactly(a, kernels.Float64, a.Len()), d.exactly(b, dtype, b.Len()), dst.Len() / width, width,
	})
}
