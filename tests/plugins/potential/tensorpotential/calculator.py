from ase.calculators.emt import EMT


def grace_fm(model):
    return EMT()
