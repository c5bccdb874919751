// Package test holds the tests of the whole program: nodes in virtual time, the
// real binary over real sockets, and other people's clients.
package test
