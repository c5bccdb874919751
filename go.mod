module github.com/soma-ndn/soma

go 1.26.8

require (
	golang.org/x/sys v0.50.0
	pgregory.net/rapid v1.3.0
)
