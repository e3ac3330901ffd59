// Command gen writes package simd's assembly and its Go declarations. It is a
// module of its own so that users of curvopt do not depend on avo.
package main

import (
	"flag"
	"log"

	"github.com/mmcloughlin/avo/build"
)

func main() {
	tablePath := flag.String("table", "", "file for the functions that install the loops")
	build.ConstraintExpr("amd64,!purego")
	for _, isa := range []target{{isa: "AVX2", bytes: 32}, {isa: "AVX512", bytes: 64}} {
		for _, size := range []int{4, 8} {
			t := isa
			t.size = size
			install.begin(t)
			t.elementwiseLoops()
			t.axpby()
			t.withProducts()
			t.spread()
			t.pooling()
			t.windows()
			t.reductions()
			t.rows()
			t.tiles()
			t.transpose()
			t.winograd()
			install.end()
		}
		isa.size = 4
		isa.normals()
	}
	build.Generate()
	if err := install.write(*tablePath); err != nil {
		log.Fatal(err)
	}
}
