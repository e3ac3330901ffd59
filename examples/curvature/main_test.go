package main

func Example() {
	main()
	// Output:
	// the Hessian times (1, 1) is [2 -2]
	// a saddle, with the cost 0.0000 and eigenvalues from -2.0000 to 2.0000
	// a minimum, with the cost -0.2500 and eigenvalues from 2.0000 to 4.0000
}
