package iio

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/soma-ndn/soma/internal/testkit"
)

func folder(attributes string) fstest.MapFS {
	dir := fstest.MapFS{}
	for attribute := range strings.FieldsSeq(attributes) {
		name, value, _ := strings.Cut(attribute, "=")
		dir["in_"+strings.ReplaceAll(name, "/", "")] = &fstest.MapFile{Data: []byte(value + "\n")}
	}
	return dir
}

var vectors = map[string]string{
	"temp_raw=4672 temp_scale=7.8125":                                           "temp=36.5°C",
	"temp_object_raw=15482 temp_offset=-13657.5 temp_scale=20":                  "temp_object=36.49°C",
	"temp_input=36500 temp_raw=1 temp_scale=9":                                  "temp=36.5°C",
	"accel_x_raw=100 accel_y_raw=-100 accel_scale=0.01 accel_y_scale=0.02":      "accel_x=1m/s2 accel_y=-2m/s2",
	"voltage0-voltage1_raw=3 voltage-voltage_scale=0.1 voltage_scale=5":         "voltage0-voltage1=0.3mV",
	"voltage1_raw=3 voltage1_offset=1 voltage_scale=5 voltage_scale_available=": "voltage1=20mV",
	"pressure_input=101.325 humidityrelative_input=45500":                       "humidityrelative=45.5% pressure=1013.25hPa",
	"accel_x_peak_raw=3 accel_peak_scale=2 accel_x_scale=5":                     "accel_x_peak=6m/s2",
	"current0_i_raw=10 current_i_scale=2":                                       "current0_i=20mA",
	"magn_z_raw=10 magn_scale=0.05":                                             "magn_z=50µT",
	"voltage0_raw=512 intensity_ir_raw=7":                                       "intensity_ir=7 voltage0=512",
	"temp_input=nan temp1_raw=1 temp1_scale=x":                                  "temp1! temp!",
}

func TestChannels(t *testing.T) {
	for attributes, want := range vectors {
		dir := folder(attributes)
		channels, err := Channels(dir)
		testkit.Check(t, err)
		var got []string
		for _, c := range channels {
			if value, err := c.Read(dir); err != nil {
				got = append(got, c.Name+"!")
			} else {
				got = append(got, fmt.Sprint(c.Name, "=", value, c.Unit))
			}
		}
		testkit.Equal(t, strings.Join(got, " "), want)
	}
}

func FuzzChannels(f *testing.F) {
	for attributes := range vectors {
		f.Add(attributes)
	}
	f.Fuzz(func(t *testing.T, attributes string) {
		dir := folder(attributes)
		channels, _ := Channels(dir)
		for _, c := range channels {
			value, _ := c.Read(dir)
			testkit.Equal(t, math.IsNaN(value) || math.IsInf(value, 0), false)
		}
	})
}
