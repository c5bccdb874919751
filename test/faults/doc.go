// Package faults runs the shipped node logic in a seeded simulation of cuts, loss,
// reordering, crashes, clock jumps and failing disks, and checks soma's promise.
// Its wearers have true episodes too, each of which must be raised once, notified and ended.
package faults
