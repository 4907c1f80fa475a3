title: A fifth of each feeding area's recorded catch was taken in the others
misallocated: {share: 0.2}
