// Package compat tests the present code against the release, which it builds from git. What that binary stores must
// open and resume with the same answers, and a program written against its packages must still run.
//
// The tests need Linux and NNTRAIN_TEST_RELEASE=1, as `make test-compat` sets it.
package compat
