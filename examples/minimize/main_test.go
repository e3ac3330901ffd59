package main

func Example() {
	main()
	// Output:
	// converged at height 200.000000000 and rate 0.003000000000
}
