package main

import (
	"math"

	"github.com/nntrain/nntrain/internal/dataset/synthetic"
	"github.com/nntrain/nntrain/internal/noise"
)

// functions are the generated problems. Borehole, piston and wing weight are the usual test functions for surrogates
// of simulations.
var functions = map[string]synthetic.Function{
	"wave": synthetic.Wave(),
	"borehole": {
		Box: [][2]float64{{0.05, 0.15}, {100, 50000}, {63070, 115600}, {990, 1110}, {63.1, 116}, {700, 820}, {1120, 1680}, {9855, 12045}},
		At:  borehole,
	},
	"piston": {
		Box: [][2]float64{{30, 60}, {0.005, 0.02}, {0.002, 0.01}, {1000, 5000}, {90000, 110000}, {290, 296}, {340, 360}},
		At:  piston,
	},
	"wing-weight": {
		Box: [][2]float64{{150, 200}, {220, 300}, {6, 10}, {-10, 10}, {16, 45}, {0.5, 1}, {0.08, 0.18}, {2.5, 6}, {1700, 2500}, {0.025, 0.08}},
		At:  wingWeight,
	},
	"arm":        {Box: [][2]float64{{-1.5, 1.5}, {-1.5, 1.5}, {-1.5, 1.5}, {-1.5, 1.5}}, At: arm},
	"noisy-wave": {Box: synthetic.Wave().Box, At: noisyWave},
}

// borehole is the flow of water between two aquifers.
func borehole(x []float64) []float64 {
	radius, influence, upper, upperHead, lower, lowerHead, length, conductivity := x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7]
	log := math.Log(influence / radius)
	return []float64{2 * math.Pi * upper * (upperHead - lowerHead) / (log * (1 + 2*length*upper/(log*radius*radius*conductivity) + upper/lower))}
}

// piston is the time of a cycle.
func piston(x []float64) []float64 {
	mass, area, start, spring, pressure, ambient, gas := x[0], x[1], x[2], x[3], x[4], x[5], x[6]
	force, energy := pressure*area+19.62*mass-spring*start/area, pressure*start*ambient/gas
	volume := area / (2 * spring) * (math.Sqrt(force*force+4*spring*energy) - force)
	return []float64{2 * math.Pi * math.Sqrt(mass/(spring+area*area*energy/(volume*volume)))}
}

// wingWeight is that of a light aircraft.
func wingWeight(x []float64) []float64 {
	area, fuel, aspect, pressure, taper, thickness, load, gross, paint := x[0], x[1], x[2], x[4], x[5], x[6], x[7], x[8], x[9]
	cos := math.Cos(x[3] * math.Pi / 180)
	return []float64{0.036*math.Pow(area, 0.758)*math.Pow(fuel, 0.0035)*math.Pow(aspect/(cos*cos), 0.6)*math.Pow(pressure, 0.006)*
		math.Pow(taper, 0.04)*math.Pow(100*thickness/cos, -0.3)*math.Pow(load*gross, 0.49) + area*paint}
}

// arm is where the tip is of three links of length 1, on a base that turns.
func arm(x []float64) []float64 {
	var angle, reach, height float64
	for _, joint := range x[1:] {
		angle += joint
		reach, height = reach+math.Cos(angle), height+math.Sin(angle)
	}
	return []float64{reach * math.Cos(x[0]), reach * math.Sin(x[0]), height}
}

// noisyWave adds uniform noise with a standard deviation of 0.05.
func noisyWave(x []float64) []float64 {
	u := float64(noise.Key(math.Float64bits(x[0]), math.Float64bits(x[1]))>>11) / (1 << 53)
	return []float64{synthetic.Wave().At(x)[0] + 0.05*math.Sqrt(12)*(u-0.5)}
}
