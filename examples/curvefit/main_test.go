package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
)

func Example() {
	folder, err := os.MkdirTemp("", "curvefit")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(folder) }()
	if err := fit(context.Background(), filepath.Join(folder, "plot.png")); err != nil {
		fmt.Println(err)
	}
	// Output:
	// converged, with 3 of 3 parameters determined
	// height 395 ± 9.8 (truly 400)
	// rate 0.00316 ± 0.00018 (truly 0.003)
	// background 56.2 ± 5.3 (truly 50)
}
