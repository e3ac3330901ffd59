// Package figure draws the examples' plots.
package figure

import (
	"errors"
	"os"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// New returns an empty plot.
func New(title, x, y string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, x, y
	return p
}

// Save writes plots side by side, as a PNG file.
func Save(path string, plots ...*plot.Plot) error {
	image := vgimg.NewWith(vgimg.UseWH(vg.Length(len(plots))*4*vg.Inch, 3.2*vg.Inch), vgimg.UseDPI(100))
	tiles := draw.Tiles{Rows: 1, Cols: len(plots), PadX: 16, PadTop: 6, PadBottom: 6, PadLeft: 6, PadRight: 16}
	for i, canvas := range plot.Align([][]*plot.Plot{plots}, tiles, draw.New(image))[0] {
		plots[i].Draw(canvas)
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = vgimg.PngCanvas{Canvas: image}.WriteTo(file)
	return errors.Join(err, file.Close())
}
