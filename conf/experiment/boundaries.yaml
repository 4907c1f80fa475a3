# @package _global_
title: East Australia and Oceania, with each boundary and stock structure as truth and as assessment
replicates: 200
truth: {assessment: ross_gillespie2014/E1_O_1}

# The cases of Ross-Gillespie et al. (2014). Those named by longitudes keep the stocks apart, and
# give the western, middle and eastern boundaries of their Antarctic catches.
opmodels:
  overlap: {truth: {assessment: ross_gillespie2014/E1_O_1}}
  110E_170E_100W: {truth: {assessment: ross_gillespie2014/E1_O_2_110E_170E_100W}}
  120E_150E_110W: {truth: {assessment: ross_gillespie2014/E1_O_2_120E_150E_110W}}
  120E_170E_110W: {truth: {assessment: ross_gillespie2014/E1_O_2_120E_170E_110W}}
  120E_170W_110W: {truth: {assessment: ross_gillespie2014/E1_O_2_120E_170W_110W}}
  130E_170E_120W: {truth: {assessment: ross_gillespie2014/E1_O_2_130E_170E_120W}}
  mixed: {truth: {assessment: ross_gillespie2014/E1_O_3}}
estimators:
  overlap: {assessment: ross_gillespie2014/E1_O_1}
  110E_170E_100W: {assessment: ross_gillespie2014/E1_O_2_110E_170E_100W}
  120E_150E_110W: {assessment: ross_gillespie2014/E1_O_2_120E_150E_110W}
  120E_170E_110W: {assessment: ross_gillespie2014/E1_O_2_120E_170E_110W}
  120E_170W_110W: {assessment: ross_gillespie2014/E1_O_2_120E_170W_110W}
  130E_170E_120W: {assessment: ross_gillespie2014/E1_O_2_130E_170E_120W}
  mixed: {assessment: ross_gillespie2014/E1_O_3}
