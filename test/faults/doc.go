// Package faults runs the shipped node logic in a seeded simulation of cuts, loss,
// reordering, crashes, clock jumps and failing disks, and checks soma's promise.
package faults
