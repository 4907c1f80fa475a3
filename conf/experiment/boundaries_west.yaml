# @package _global_
title: West and east Australia, with each overlap as truth and as assessment, and the west alone
replicates: 200
truth: {assessment: ross_gillespie2014/D_E1_1}

# The cases of Ross-Gillespie et al. (2014), named by where the two stocks overlap.
opmodels:
  110E-130E: {truth: {assessment: ross_gillespie2014/D_E1_1}}
  120E-140E: {truth: {assessment: ross_gillespie2014/D_E1_2_120E-140E}}
  130E-150E: {truth: {assessment: ross_gillespie2014/D_E1_2_130E-150E}}
estimators:
  110E-130E: {assessment: ross_gillespie2014/D_E1_1}
  120E-140E: {assessment: ross_gillespie2014/D_E1_2_120E-140E}
  130E-150E: {assessment: ross_gillespie2014/D_E1_2_130E-150E}
  # These assess D alone, and give it every Antarctic catch from 70E to their boundary.
  D_to_120E: {assessment: ross_gillespie2014/D_70E-120E}
  D_to_130E: {assessment: ross_gillespie2014/D_70E-130E}
  D_to_140E: {assessment: ross_gillespie2014/D_70E-140E}
  D_to_150E: {assessment: ross_gillespie2014/D_70E-150E}
