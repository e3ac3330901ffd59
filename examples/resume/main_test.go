package main

func Example() {
	main()
	// Output:
	// resuming after step 5
	// the same cost as an unbroken run: true
}
