package main

func Example() {
	main()
	// Output:
	// cost 0.000000000
}
