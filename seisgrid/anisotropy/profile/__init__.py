"""Anisotropy against depth, from the receiver functions' first and second harmonics in one linear step.

A fast axis of strength α, azimuth φ and plunge θ has c₁ = α sin 2θ e^(iφ) and c₂ = α cos²θ e^(2iφ). While α is small,
harmonic k of R and T is linear in c_k. A profile is an array (harmonic, real and imaginary part, cell).
"""
